/* Valgrind reports each branch or address that depends on undefined memory, so the secrets are marked as
 * that. The program checks its results, and then, unless it is sanitized, starts itself again under Valgrind.
 */
#include <sodium.h>
#include <unistd.h>
#include <valgrind/memcheck.h>

#include "crypto/bls12_381/field.h"
#include "tests/unit/tickets/shop.h"

#ifdef SW_SANITIZED
static const bool can_run_valgrind = false;
#else
static const bool can_run_valgrind = true;
#endif

/* Opening a book is slow under Valgrind, so it gets ours in its environment. */
static void start_under_valgrind(const shop *s)
{
    char self[4096] = { 0 }, text[2 * SW_LEWES_BOOK_SIZE + 1];
    sw_hex_encode(text, s->book, sizeof s->book);
    setenv("TEST_BOOK", text, 1);
    sw_lewes_verifier_format(s->key, text);
    setenv("TEST_KEY", text, 1);
    if (sw_fp_uses_adx) /* Valgrind runs these instructions, but says that it has none */
        setenv("TEST_ADX", "1", 1);
    if (readlink("/proc/self/exe", self, sizeof self - 1) > 0)
        execlp("valgrind", "valgrind", "--quiet", "--error-exitcode=1", "--leak-check=no", self, NULL);
    test_fail(__FILE__, __LINE__, "cannot run valgrind");
}

static shop inherited_shop(void)
{
    static sw_lewes_verifier *key;
    const char *book = getenv("TEST_BOOK"), *pem = getenv("TEST_KEY");
    shop s = { 0 };
    EXPECT(book && pem && sw_hex_decode(s.book, sizeof s.book, sw_text_of(book)) &&
               sw_lewes_verifier_new(sw_text_of(pem), &key) == SW_OK,
           "this program starts Valgrind by itself");
    s.key = key;
    return s;
}

static void secret_random(void *bytes, size_t len)
{
    random_fill(bytes, len);
    VALGRIND_MAKE_MEM_UNDEFINED(bytes, len);
}

/* That a result is marked shows that Valgrind followed the secrets all the way. */
static void publish(const void *result, size_t len)
{
    uint8_t marks[SW_LEWES_ANSWER_SIZE] = { 0 };
    if (VALGRIND_GET_VBITS(result, marks, len) == 1)
        assert_false(sodium_is_zero(marks, len));
    VALGRIND_MAKE_MEM_DEFINED(result, len);
}

static void spend(shop s)
{
    sw_ecash_ticket secrets;
    sw_ecash_payment payment = { .type = SW_LEWES_WIREGUARD_ENTRY, .has_z_bk = true };
    sw_credential terms = { .pay_info = s.order, .day = SHOP_FIRST_DAY / SW_LEWES_DAY };
    shop_ticket t;
    uint32_t index = 17;
    VALGRIND_MAKE_MEM_UNDEFINED(s.book, sizeof s.book);
    VALGRIND_MAKE_MEM_UNDEFINED(&index, sizeof index);
    bool sound = sw_ecash_book_ticket(&secrets, s.book, index, SHOP_FIRST_DAY);
    sw_ecash_pay(&payment, s.key, &secrets, terms.pay_info);
    sw_ecash_ticket_write(t.bytes, &t.len, &payment, &terms);
    publish(&sound, sizeof sound);
    publish(t.bytes, t.len);
    assert_true(sound);
    if (!RUNNING_ON_VALGRIND)
        assert_int_equal(sw_lewes_ticket_verify(s.key, sw_bytes(t.bytes, t.len), false), SW_OK);
}

static void make_keys_order_and_issue(void)
{
    shop s;
    assert_int_equal(sw_lewes_authority_generate(&s.authority), SW_OK);
    publish(s.authority->verifier.bytes, s.authority->verifier.len);
    assert_int_equal(sw_lewes_order_make(SW_LEWES_MIXNET_EXIT, SHOP_EXPIRY, s.order, s.secret), SW_OK);
    publish(s.order, sizeof s.order);
    assert_int_equal(sw_lewes_authority_issue(s.authority, NULL, s.order, s.answer), SW_OK);
    publish(s.answer, sizeof s.answer);
    sw_lewes_authority_free(s.authority);
}

/* As a wallet does to check its book. */
static void pair_secret_points(const sw_lewes_verifier *key)
{
    sw_scalar k = sw_scalar_random();
    sw_g1 p;
    sw_g2 q;
    sw_g2_prepared prepared;
    SW_G1_SUM(&p, { k, &sw_g1_generator });
    SW_G2_SUM(&q, { k, &sw_g2_generator });
    sw_g2_prepare(&prepared, &q);
    bool equal = sw_pairings_equal(&sw_g1_generator, &prepared, &p, &key->generator);
    publish(&equal, sizeof equal);
    assert_true(equal);
}

TEST(no_branch_or_address_depends_on_a_secret)
{
    static randombytes_implementation marked = { .buf = secret_random };
    bool has_adx = sw_fp_uses_adx || getenv("TEST_ADX");
    shop s = RUNNING_ON_VALGRIND ? inherited_shop() : *the_shop();
    randombytes_set_implementation(&marked);
    sw_fp_uses_adx = false;
    make_keys_order_and_issue();
    for (int adx = 0; adx <= has_adx; adx++) {
        sw_fp_uses_adx = adx;
        spend(s);
        pair_secret_points(s.key);
    }
    if (can_run_valgrind && !RUNNING_ON_VALGRIND)
        start_under_valgrind(&s);
    assert_int_equal(VALGRIND_COUNT_ERRORS, 0);
}
