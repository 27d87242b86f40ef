/* Taking and committing tickets, on a wallet whose one book is good today. */
#include <sys/wait.h>
#include <unistd.h>

#include "services/lewes/tickets/wallet_file.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/tickets/shop.h"

static os_path directory;
static const lewes_wallet_options plain = { .state_dir = directory.text },
                                  reusing = { .state_dir = directory.text, .reuse_shown = true };

static void add_book(uint64_t used, uint32_t expiry)
{
    shop s = *the_shop();
    wallet_file wallet;
    assert_true(wallet_open(&wallet, directory.text, true));
    wallet_entry *book = wallet_append(&wallet, WALLET_BOOK);
    assert_int_equal(sw_lewes_order_make(SW_LEWES_WIREGUARD_ENTRY, expiry, s.order, s.secret), SW_OK);
    assert_int_equal(sw_lewes_authority_issue(s.authority, NULL, s.order, s.answer), SW_OK);
    assert_int_equal(
        sw_lewes_book_open(s.key, s.secret, &(sw_lewes_share){ 1, s.key, s.answer }, 1, book->book), SW_OK);
    book->type = SW_LEWES_WIREGUARD_ENTRY;
    book->expiry = expiry;
    book->index = used;
    memcpy(book->id, s.answer, sizeof book->id);
    sw_lewes_verifier_format(s.key, book->authority.pem);
    book->authority.len = strlen(book->authority.pem);
    assert_true(wallet_save(&wallet));
    wallet_close(&wallet);
}

static lewes_spend take(const lewes_wallet_options *options, uint8_t gateway, lewes_wallet_result want)
{
    lewes_spend spend = { .gateway_key = { gateway }, .type = SW_LEWES_WIREGUARD_ENTRY };
    random_fill(spend.wireguard_secret, sizeof spend.wireguard_secret);
    assert_int_equal(lewes_wallet_take(options, &spend), want);
    return spend;
}

static sw_status compare(const lewes_spend *a, const lewes_spend *b)
{
    uint8_t key[SW_LEWES_USER_KEY_SIZE];
    return sw_lewes_ticket_identify(sw_bytes(a->ticket, a->ticket_len), sw_bytes(b->ticket, b->ticket_len),
                                    key);
}

static unsigned left_in_book(size_t number)
{
    wallet_file wallet;
    assert_true(wallet_open(&wallet, directory.text, false));
    const wallet_entry *book = wallet_next(&wallet, WALLET_BOOK, NULL);
    while (number--)
        book = wallet_next(&wallet, WALLET_BOOK, book);
    unsigned left = wallet_tickets_left(book);
    wallet_close(&wallet);
    return left;
}

TEST(a_spend_is_repeated_until_it_is_committed)
{
    directory = scratch_make();
    take(&plain, 1, LEWES_WALLET_NONE);
    add_book(0, lewes_today() + 3 * SW_LEWES_DAY);
    lewes_spend first = take(&plain, 1, LEWES_WALLET_FRESH), elsewhere = take(&plain, 2, LEWES_WALLET_FRESH);
    lewes_spend again = take(&plain, 1, LEWES_WALLET_PENDING);
    assert_int_equal(sw_lewes_ticket_verify(the_shop()->key, sw_bytes(first.ticket, first.ticket_len), false),
                     SW_OK);
    assert_memory_equal(again.ticket, first.ticket, first.ticket_len);
    assert_memory_equal(again.wireguard_secret, first.wireguard_secret, sizeof first.wireguard_secret);
    assert_int_equal(compare(&first, &elsewhere), SW_ERR_NOT_FOUND);

    assert_true(lewes_wallet_commit(&plain, &first, LEWES_SPEND_GONE));
    lewes_spend next = take(&plain, 1, LEWES_WALLET_FRESH);
    assert_int_equal(compare(&first, &next), SW_ERR_NOT_FOUND);
    assert_true(
        lewes_wallet_commit(&plain, &again, LEWES_SPEND_REFUSED)); /* a slower run's, and no longer true */
    take(&plain, 1, LEWES_WALLET_PENDING);
    assert_int_equal(left_in_book(0), 47);
    scratch_remove(&directory);
}

TEST(a_shown_ticket_is_spent_last_and_only_on_request)
{
    directory = scratch_make();
    add_book(48, lewes_today() + 3 * SW_LEWES_DAY);
    lewes_spend shown = take(&plain, 1, LEWES_WALLET_FRESH);
    assert_true(lewes_wallet_commit(&plain, &shown, LEWES_SPEND_REFUSED));
    assert_int_equal(left_in_book(0), 2);
    lewes_spend last = take(&reusing, 1, LEWES_WALLET_FRESH);
    assert_int_equal(compare(&shown, &last), SW_ERR_NOT_FOUND);
    take(&plain, 2, LEWES_WALLET_FAILED);
    lewes_spend reused = take(&reusing, 2, LEWES_WALLET_FRESH);
    assert_int_equal(compare(&shown, &reused), SW_OK);
    assert_int_equal(
        sw_lewes_ticket_verify(the_shop()->key, sw_bytes(reused.ticket, reused.ticket_len), false), SW_OK);
    take(&reusing, 3, LEWES_WALLET_FAILED);
    scratch_remove(&directory);
}

TEST(runs_side_by_side_each_take_a_ticket_of_the_good_book_that_ends_first)
{
    static const int days[] = { 5, -1, 2 };
    directory = scratch_make();
    for (size_t i = 0; i < SW_COUNT(days); i++)
        add_book(0, lewes_today() + (uint32_t)(days[i] * SW_LEWES_DAY));
    for (uint8_t gateway = 0; gateway < 6; gateway++) {
        lewes_spend spend = { .gateway_key = { gateway }, .type = SW_LEWES_WIREGUARD_ENTRY };
        if (fork() == 0)
            _exit(lewes_wallet_take(&plain, &spend) != LEWES_WALLET_FRESH);
    }
    for (int status; wait(&status) > 0;)
        assert_int_equal(status, 0);
    assert_true(left_in_book(0) == 50 && left_in_book(1) == 50 && left_in_book(2) == 44);
    assert_int_equal(
        lewes_wallet_take(&plain, &(lewes_spend){ .gateway_key = { 9 }, .type = SW_LEWES_MIXNET_EXIT }),
        LEWES_WALLET_FAILED);
    scratch_remove(&directory);
}
