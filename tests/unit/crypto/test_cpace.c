/* The values are the ristretto255 vector of draft-irtf-cfrg-cpace (cfrg/draft-irtf-cfrg-cpace at 45270cc,
 * testvectors.json). */
#include <sodium.h>

#include "core/cursor.h"
#include "core/text.h"
#include "crypto/cpace.h"
#include "tests/unit/support/test.h"

#define SCALAR_A "da3d23700a9e5699258aef94dc060dfda5ebb61f02a5ea77fad53f4ff0976d08"
#define SHARE_A "d40fb265a7abeaee7939d91a585fe59f7053f982c296ec413c624c669308f87a"
#define SCALAR_B "d2316b454718c35362d83d69df6320f38578ed5984651435e2949762d900b80d"
#define SHARE_B "08bcf6e9777a9c313a3db6daa510f2d398403319c2341bd506a92e672eb7e307"
#define POINT "e22b1ef7788f661478f3cddd4c600774fc0f41e6b711569190ff88fa0e607e09"
#define ISK                                                                                                  \
    "4c5469a16b2364c4b944ebc1a79e51d1674ad47db26e8718154f59faebfaa52d"                                       \
    "8346f30aa58377117eb20d527f2cbc5c76381f7fd372e89df8239f87f2e02ed1"

static const sw_text channel = { LITERAL("oc\vB_responder\vA_initiator") };
static const sw_text session_id = { LITERAL(
    "\x7e\x4b\x47\x91\xd6\xa8\xef\x01\x9b\x93\x6c\x79\xfb\x7f\x2c\x57") };

typedef struct {
    uint8_t bytes[64];
} block;

static block from_hex(const char *hex)
{
    block b = { { 0 } };
    assert_true(sw_hex_decode(b.bytes, strlen(hex) / 2, sw_text_of(hex)));
    return b;
}

static sw_cpace start(sw_text password, const char *scalar)
{
    sw_cpace cpace;
    block random = from_hex(scalar);
    assert_true(sw_cpace_start(&cpace, password, channel, session_id, random.bytes));
    return cpace;
}

static void add(sw_writer *w, const void *data, size_t len)
{
    sw_write_le(w, len, 1);
    sw_write(w, data, len);
}

static block drafts_key(const char *data_a, const char *data_b)
{
    uint8_t input[256];
    sw_writer w = { .pos = input, .left = sizeof input };
    block point = from_hex(POINT), a = from_hex(SHARE_A), b = from_hex(SHARE_B), key;
    add(&w, LITERAL("CPaceRistretto255_ISK"));
    add(&w, session_id.at, session_id.len);
    add(&w, point.bytes, 32);
    add(&w, a.bytes, 32);
    add(&w, data_a, strlen(data_a));
    add(&w, b.bytes, 32);
    add(&w, data_b, strlen(data_b));
    crypto_hash_sha512(key.bytes, input, sizeof input - w.left);
    return key;
}

/* The draft's key covers associated data, and we have none. So its formula is first held to its key, and then
 * gives ours. */
TEST(the_drafts_vector)
{
    sw_cpace a = start(sw_text_of("Password"), SCALAR_A), b = start(sw_text_of("Password"), SCALAR_B);
    block share_a = from_hex(SHARE_A), share_b = from_hex(SHARE_B), wanted = from_hex(ISK);
    assert_memory_equal(a.share, share_a.bytes, SW_CPACE_SHARE_SIZE);
    assert_memory_equal(b.share, share_b.bytes, SW_CPACE_SHARE_SIZE);
    block key = drafts_key("ADa", "ADb");
    assert_memory_equal(key.bytes, wanted.bytes, SW_CPACE_KEY_SIZE);
    wanted = drafts_key("", "");
    assert_true(sw_cpace_finish(&a, true, session_id, b.share, key.bytes));
    assert_memory_equal(key.bytes, wanted.bytes, SW_CPACE_KEY_SIZE);
    assert_true(sw_cpace_finish(&b, false, session_id, a.share, key.bytes));
    assert_memory_equal(key.bytes, wanted.bytes, SW_CPACE_KEY_SIZE);
}

TEST(invalid_shares_are_refused)
{
    static const char *const shares[] = {
        "2b3c6b8c4f3800e7aef6864025b4ed79bd599117e427c41bd47d93d654b4a51c", /* the draft's two */
        "0000000000000000000000000000000000000000000000000000000000000000",
        "08bcf6e9777a9c313a3db6daa510f2d398403319c2341bd506a92e672eb7e387", /* B's, with the top bit set */
        "edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f", /* the field's prime */
    };
    sw_cpace a = start(sw_text_of("Password"), SCALAR_A);
    for (size_t i = 0; i < SW_COUNT(shares); i++) {
        block share = from_hex(shares[i]), key;
        EXPECT(!sw_cpace_finish(&a, true, session_id, share.bytes, key.bytes), "share %zu", i);
    }
}

TEST(keys_agree_just_when_passwords_of_any_length_do)
{
    char ours[SW_CPACE_MAX_INPUT], theirs[SW_CPACE_MAX_INPUT];
    for (size_t len = 1; len <= SW_CPACE_MAX_INPUT; len++)
        for (int wrong = 0; wrong < 2; wrong++) {
            random_fill(ours, len);
            memcpy(theirs, ours, len);
            theirs[len - 1] = (char)(theirs[len - 1] ^ wrong);
            sw_cpace a = start((sw_text){ ours, len }, SCALAR_A),
                     b = start((sw_text){ theirs, len }, SCALAR_B);
            block key_a, key_b;
            assert_true(sw_cpace_finish(&a, true, session_id, b.share, key_a.bytes));
            assert_true(sw_cpace_finish(&b, false, session_id, a.share, key_b.bytes));
            assert_int_equal(memcmp(key_a.bytes, key_b.bytes, SW_CPACE_KEY_SIZE) != 0, wrong);
        }
}
