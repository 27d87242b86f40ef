/* Each call that handles a secret runs on a stack of ours, which is then searched for that secret. */
#include <pthread.h>

#include "tests/unit/tickets/shop.h"

enum { STACK_SIZE = 1 << 20 };

/* ASan lays out frames in its own way, with gaps that no wipe may write to. */
#ifdef SW_SANITIZED
static const bool has_red_zones = true;
#else
static const bool has_red_zones = false;
#endif

static shop s;
static char pem[SW_LEWES_PEM_TEXT];
static _Alignas(4096) uint8_t stack[STACK_SIZE];

static void *run(void *call)
{
    return (*(sw_status(**)(void))call)() == SW_OK ? call : NULL;
}

static void run_on_our_stack(sw_status (*call)(void))
{
    pthread_attr_t attributes;
    pthread_t thread;
    void *result;
    memset(stack, 0, sizeof stack);
    assert_int_equal(pthread_attr_init(&attributes), 0);
    assert_int_equal(pthread_attr_setstack(&attributes, stack, sizeof stack), 0);
    assert_int_equal(pthread_create(&thread, &attributes, run, &call), 0);
    assert_int_equal(pthread_join(thread, &result), 0);
    assert_non_null(result);
    pthread_attr_destroy(&attributes);
}

/* In memory's form or as bytes. Half of either is enough. */
static bool is_on_stack(sw_scalar secret)
{
    uint8_t forms[2 * SW_SCALAR_SIZE];
    memcpy(forms, &secret, SW_SCALAR_SIZE);
    sw_scalar_encode(forms + SW_SCALAR_SIZE, secret);
    for (size_t at = 0; at < sizeof forms; at += SW_SCALAR_SIZE / 2)
        if (memmem(stack, sizeof stack, forms + at, SW_SCALAR_SIZE / 2))
            return true;
    return false;
}

static sw_status generate(void)
{
    return sw_lewes_authority_generate(&s.authority);
}

static sw_status format(void)
{
    sw_lewes_authority_format(s.authority, pem);
    return SW_OK;
}

static sw_status load(void)
{
    sw_lewes_authority_free(s.authority);
    return sw_lewes_authority_new(sw_text_of(pem), &s.authority);
}

static sw_status order(void)
{
    s.key = sw_lewes_authority_verifier(s.authority);
    return sw_lewes_order_make(SW_LEWES_MIXNET_EXIT, SHOP_EXPIRY, s.order, s.secret);
}

static sw_status issue(void)
{
    return sw_lewes_authority_issue(s.authority, NULL, s.order, s.answer);
}

static sw_status open_book(void)
{
    return sw_lewes_book_open(s.key, s.secret, &(sw_lewes_share){ 1, s.key, s.answer }, 1, s.book);
}

static sw_status spend(void)
{
    shop_ticket t;
    sw_lewes_payee payee = shop_payee(SHOP_EXPIRY);
    return sw_lewes_book_spend(s.key, s.book, 0, &payee, t.bytes, &t.len);
}

TEST(no_call_leaves_a_lasting_secret_on_the_stack)
{
    static sw_status (*const steps[])(void) = { generate, format, load, order, issue, open_book, spend };
    for (size_t i = 0; i < SW_COUNT(steps); i++) {
        sw_ecash_order_secret kept;
        run_on_our_stack(steps[i]);
        bool found = is_on_stack(s.authority->x);
        for (size_t j = 0; j < SW_ECASH_ATTRIBUTES; j++)
            found |= is_on_stack(s.authority->y[j]);
        if (sw_ecash_order_secret_read(&kept, s.secret) == SW_OK)
            found |= is_on_stack(kept.sk) || is_on_stack(kept.v) || is_on_stack(kept.openings[0]) ||
                     is_on_stack(kept.openings[1]);
        EXPECT(!found || has_red_zones, "step %zu left a secret", i);
    }
    sw_lewes_authority_free(s.authority);
}
