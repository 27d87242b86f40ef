#include "tests/unit/tickets/shop.h"

#include <sodium.h>

const shop *the_shop(void)
{
    static randombytes_implementation repeatable = { .buf = random_fill };
    static shop s;
    if (s.authority)
        return &s;
    randombytes_set_implementation(&repeatable);
    random_seed(0x5409);
    EXPECT(sw_lewes_authority_generate(&s.authority) == SW_OK, "no authority");
    s.key = sw_lewes_authority_verifier(s.authority);
    EXPECT(sw_lewes_order_make(SW_LEWES_WIREGUARD_ENTRY, SHOP_EXPIRY, s.order, s.secret) == SW_OK,
           "no order");
    EXPECT(sw_lewes_authority_issue(s.authority, NULL, s.order, s.answer) == SW_OK, "no answer");
    EXPECT(sw_lewes_book_open(s.key, s.secret, &(sw_lewes_share){ 1, s.key, s.answer }, 1, s.book) == SW_OK,
           "no book");
    return &s;
}

sw_lewes_payee shop_payee(uint64_t unix_secs)
{
    return (sw_lewes_payee){ sizeof(sw_lewes_payee), { 7, 7, 7 }, unix_secs * SW_SECOND, UINT64_MAX };
}

shop_ticket shop_spend(unsigned index, uint64_t unix_secs)
{
    const shop *s = the_shop();
    shop_ticket t;
    sw_lewes_payee payee = shop_payee(unix_secs);
    EXPECT(sw_lewes_book_spend(s->key, s->book, index, &payee, t.bytes, &t.len) == SW_OK, "no ticket");
    return t;
}
