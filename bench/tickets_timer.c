/* For bench/tickets.py. Each line of input makes it spend a ticket and verify it, and print the nanoseconds
 * of each. tickets_timer.rs does the same with Nym's crate. */
#include <sealwire/lewes.h>

#include <inttypes.h>
#include <stdio.h>

#include "core/text.h"
#include "crypto/bls12_381/field.h"
#include "os/clock.h"

enum { DAY = 20467 * SW_LEWES_DAY };

static bool buy(uint8_t book[SW_LEWES_BOOK_SIZE], const sw_lewes_authority *authority)
{
    uint8_t order[SW_LEWES_ORDER_SIZE], secret[SW_LEWES_ORDER_SECRET_SIZE], answer[SW_LEWES_ANSWER_SIZE];
    const sw_lewes_share share = { 1, sw_lewes_authority_verifier(authority), answer };
    return sw_lewes_order_make(SW_LEWES_WIREGUARD_ENTRY, DAY, order, secret) == SW_OK &&
           sw_lewes_authority_issue(authority, NULL, order, answer) == SW_OK &&
           sw_lewes_book_open(share.verifier, secret, &share, 1, book) == SW_OK;
}

static bool time_ticket(const uint8_t *book, const sw_lewes_verifier *key, unsigned index)
{
    const sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = DAY * SW_SECOND };
    uint8_t ticket[SW_LEWES_MAX_TICKET];
    size_t len;
    uint64_t start = os_now();
    bool good = sw_lewes_book_spend(key, book, index, &payee, ticket, &len) == SW_OK;
    uint64_t spent = os_now();
    good = good && sw_lewes_ticket_verify(key, sw_bytes(ticket, len), false) == SW_OK;
    return good && printf("%" PRIu64 " %" PRIu64 "\n", spent - start, os_now() - spent) > 0 &&
           fflush(stdout) == 0;
}

int main(int argc, char **argv)
{
    uint8_t book[SW_LEWES_BOOK_SIZE];
    sw_lewes_authority *authority;
    if (argc > 1 && strcmp(argv[1], "--portable") == 0)
        sw_fp_uses_adx = false;
    if (sw_init() != SW_OK || sw_lewes_authority_generate(&authority) != SW_OK)
        return 1;
    bool good = buy(book, authority);
    char line[16];
    for (unsigned round = 0; good && fgets(line, sizeof line, stdin); round++)
        good = time_ticket(book, sw_lewes_authority_verifier(authority), round % SW_LEWES_BOOK_TICKETS);
    sw_lewes_authority_free(authority);
    return !good;
}
