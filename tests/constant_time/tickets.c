/* BLS12-381 and the e-cash, in both kernels. */
#include "crypto/bls12_381/field.h"
#include "lewes/ecash/ecash.h"
#include "tests/constant_time/secret.h"

enum { DAY = 20467 * SW_LEWES_DAY, ORDER_SCALARS = 4 * SW_SCALAR_SIZE };

typedef struct {
    sw_lewes_authority *authority;
    uint8_t order[SW_LEWES_ORDER_SIZE], secret[SW_LEWES_ORDER_SECRET_SIZE], answer[SW_LEWES_ANSWER_SIZE];
} sale;

static void sell(sale *s)
{
    char pem[SW_LEWES_PEM_TEXT] = "";
    assert_int_equal(sw_lewes_authority_generate(&s->authority), SW_OK);
    publish(&s->authority->verifier, sizeof s->authority->verifier);
    sw_lewes_authority_format(s->authority, pem);
    publish(pem, sizeof pem);
    assert_int_equal(sw_lewes_order_make(SW_LEWES_MIXNET_EXIT, DAY, s->order, s->secret), SW_OK);
    publish(s->order, sizeof s->order);
    publish(s->secret, sizeof s->secret);
    assert_int_equal(sw_lewes_authority_issue(s->authority, NULL, s->order, s->answer), SW_OK);
    publish(s->answer, sizeof s->answer);
}

/* The tables are public and slow to check, so this stops at their first row, by spoiling it. */
static void open_book(sale s)
{
    const sw_lewes_verifier *key = &s.authority->verifier;
    uint8_t book[SW_LEWES_BOOK_SIZE];
    conceal(s.secret + 1, ORDER_SCALARS);
    s.answer[SW_ECASH_SIGNATURE_SIZE] ^= 1;
    assert_int_equal(sw_lewes_book_open(key, s.secret, &(sw_lewes_share){ 1, key, s.answer }, 1, book),
                     SW_ERR_AUTH);
}

/* Any bytes take the same path as a real book's. */
static void spend(const sw_lewes_verifier *key)
{
    uint8_t book[SW_LEWES_BOOK_SIZE], pay_info[SW_PAY_INFO_SIZE] = { 0 }, ticket[SW_LEWES_MAX_TICKET];
    uint32_t index;
    size_t len;
    sw_ecash_ticket secrets;
    sw_ecash_payment payment = { .has_z_bk = true };
    random_secret(book, sizeof book);
    random_secret(&index, sizeof index);
    sw_ecash_book_ticket(&secrets, book, index, DAY);
    sw_ecash_pay(&payment, key, &secrets, pay_info);
    sw_ecash_ticket_write(ticket, &len, &payment, &(sw_credential){ .pay_info = pay_info });
    publish(ticket, len);
}

static void sell_open_and_spend(bool with_adx)
{
    sale s;
    sw_fp_uses_adx = with_adx;
    sell(&s);
    open_book(s);
    spend(&s.authority->verifier);
    sw_lewes_authority_free(s.authority);
}

TEST(secret_tickets_in_portable_c)
{
    sell_open_and_spend(false);
}

#ifdef __x86_64__
/* Valgrind runs ADX wherever it runs BMI2, but says that it has none. */
TEST(secret_tickets_with_adx)
{
    if (!__builtin_cpu_supports("bmi2"))
        skip();
    sell_open_and_spend(true);
}
#endif
