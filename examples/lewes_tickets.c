/* An authority sells a book of tickets, its buyer pays a gateway with one, and is named for paying twice. */
#include <sealwire/lewes.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct {
    uint8_t bytes[SW_LEWES_MAX_TICKET];
    size_t len;
} ticket;

static sw_text text_of(const ticket *t)
{
    return (sw_text){ (const char *)t->bytes, t->len };
}

static void must(sw_status status)
{
    if (status == SW_OK)
        return;
    fprintf(stderr, "%s\n", sw_strerror(status));
    exit(1);
}

/* The order and the answer cross the network. The secret and the book stay with the buyer. */
static void buy(uint8_t *book, sw_lewes_order_info *sold, const sw_lewes_authority *authority, uint32_t today)
{
    uint8_t order[SW_LEWES_ORDER_SIZE], secret[SW_LEWES_ORDER_SECRET_SIZE], answer[SW_LEWES_ANSWER_SIZE];
    must(sw_lewes_order_make(SW_LEWES_WIREGUARD_ENTRY, today + (SW_LEWES_BOOK_DAYS - 1) * SW_LEWES_DAY, order,
                             secret));

    must(sw_lewes_order_read(order, sold));
    must(sw_lewes_authority_issue(authority, NULL, order, answer));

    const sw_lewes_verifier *key = sw_lewes_authority_verifier(authority);
    must(sw_lewes_book_open(key, secret, &(sw_lewes_share){ 1, key, answer }, 1, book));
}

/* A real gateway keeps each nullifier on disk. This one remembers the last. */
static void take(const ticket *t, const sw_lewes_verifier *key, const sw_lewes_payee *gateway)
{
    static uint8_t spent[SW_LEWES_NULLIFIER_SIZE];
    sw_lewes_ticket_info info = { .size = sizeof info };
    must(sw_lewes_ticket_read(text_of(t), &info));
    must(sw_lewes_ticket_check_terms(&info, gateway->unix_ns, gateway->gateway_key));
    must(sw_lewes_ticket_verify(key, text_of(t), false));
    if (memcmp(spent, info.nullifier, sizeof spent) == 0)
        puts("the gateway refuses a ticket that was spent before");
    else
        printf("the gateway grants %llu bytes\n", (unsigned long long)sw_lewes_ticket_value(info.type));
    memcpy(spent, info.nullifier, sizeof spent);
}

int main(void)
{
    uint64_t now = (uint64_t)time(NULL);
    sw_lewes_payee gateway = { .size = sizeof gateway,
                               .gateway_key = { 1, 2, 3 },
                               .unix_ns = now * 1000000000 };
    sw_lewes_authority *authority;
    must(sw_init());
    must(sw_lewes_authority_generate(&authority));
    const sw_lewes_verifier *key = sw_lewes_authority_verifier(authority);

    uint8_t book[SW_LEWES_BOOK_SIZE], culprit[SW_LEWES_USER_KEY_SIZE];
    sw_lewes_order_info sold = { .size = sizeof sold };
    buy(book, &sold, authority, (uint32_t)(now - now % SW_LEWES_DAY));

    ticket first, again;
    must(sw_lewes_book_spend(key, book, 0, &gateway, first.bytes, &first.len));
    take(&first, key, &gateway);
    /* An honest wallet would go on to index 1. */
    must(sw_lewes_book_spend(key, book, 0, &gateway, again.bytes, &again.len));
    take(&again, key, &gateway);

    must(sw_lewes_ticket_identify(text_of(&first), text_of(&again), culprit));
    printf("the two tickets name %s\n",
           memcmp(culprit, sold.user_key, sizeof culprit) == 0 ? "the buyer" : "a stranger");
    sw_lewes_authority_free(authority);
    return 0;
}
