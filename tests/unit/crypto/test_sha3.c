#include "core/text.h"
#include "crypto/sha256.h"
#include "crypto/sha3.h"
#include "tests/unit/support/test.h"

enum { MAX_LEN = 400 };

/* From Python's hashlib, for messages whose byte i is i % 251 and which end around the edge of a block. To
 * fit a line, each answer is the SHA-256 of the output. */
static const struct {
    sw_sha3_kind kind;
    size_t len, out_len;
    const char *answer;
} cases[] = {
    { SW_SHA3_256, 0, 32, "a09941949df508620d027c03ac12a3286382e745b9b17c656a98f7b5fb316918" },
    { SW_SHA3_256, 135, 32, "41588ecd35a8aa5a828ee57f74cc6a265b1d52c9aedabcff290c2715021c1ed4" },
    { SW_SHA3_256, 136, 32, "6c25babf4e97c66c003b54da774f9d7ab8f3a3bf3656cf458c83322a0055da9b" },
    { SW_SHA3_256, 137, 32, "2d4b6a67ae207a1386a32c831ea6862378f4066d8884936bbef20d1ccd0f7381" },
    { SW_SHA3_256, 272, 32, "b69d408a238c12c91c634eb5e3ced093bcc70fc36ed44495e2eb38320d4be933" },
    { SW_SHA3_512, 0, 64, "648eb07b73f6edba340490178239727562b005589a00f25dfd5b22fe702bf3f0" },
    { SW_SHA3_512, 71, 64, "7f66dffa62805b8aa53fe9b269ed8ae887dd2610a41a4a78e266b5f85ef057b1" },
    { SW_SHA3_512, 72, 64, "d1d27702abdc7d44ef700b82fe515276481fa34f5cc8a4999a0911bf4df4d4b5" },
    { SW_SHA3_512, 73, 64, "45712152d850cb6bb3869f8a4e6f8ef73dabd8eb54cf5c03c299120ba6934735" },
    { SW_SHA3_512, 144, 64, "935101a6e0fae8c25756711e531154aae00c9153384c9e44dfb989f85baabed7" },
    { SW_SHAKE128, 0, 352, "cb8f7b47c70440b19523bf37dc75d1028b75caad6ce7d8ce1ba978260552db8a" },
    { SW_SHAKE128, 167, 352, "b3195acdc8758dab1eddadee2a2e23db179431e520c97e99cbedda49182d18a6" },
    { SW_SHAKE128, 168, 352, "7ec079cc6f0ce554705918fe26e300652ce49f61ba2f3626269b49152099ef40" },
    { SW_SHAKE128, 169, 352, "0270e944a0888745277768a015bede793af15f4d7766b011f8ca112a4e5c6a21" },
    { SW_SHAKE128, 336, 352, "644bc21ab6144392d21e617183eb4de9b050cecb7d074996f176dbd80f4bf18f" },
    { SW_SHAKE256, 0, 288, "bfec7496ded841550f2180853e041d23a0ca71254d95f12abfced8248e8bff9d" },
    { SW_SHAKE256, 135, 288, "ac0b08b91ea9fa0993e9136ba56c28d24bff07d07a62da2fa31ab3bd801a9b60" },
    { SW_SHAKE256, 136, 288, "9708a9318aa4a93e836b16fad6cc9540f73f0fd761ea13d0938d9b34251036e0" },
    { SW_SHAKE256, 137, 288, "30abeab810fa0059deddcaf520e549c1b0a71f0a693a4b9ae22fec142c990861" },
    { SW_SHAKE256, 272, 288, "66b60a524498975b734ab3bf8ed84d7108a58cb0d43858c6b64c049ac74acc31" },
};

static void hash_whole(sw_sha3_kind kind, uint8_t *out, size_t out_len, const uint8_t *message, size_t len)
{
    sw_sha3_state sponge;
    sw_sha3_start(&sponge, kind);
    sw_sha3_add(&sponge, message, len);
    sw_sha3_read(&sponge, out, out_len);
}

TEST(every_function_agrees_with_hashlib_at_the_block_edges)
{
    uint8_t message[MAX_LEN], out[MAX_LEN], digest[SW_SHA256_SIZE];
    char hex[2 * sizeof digest + 1];
    for (size_t i = 0; i < sizeof message; i++)
        message[i] = (uint8_t)(i % 251);
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        hash_whole(cases[i].kind, out, cases[i].out_len, message, cases[i].len);
        sw_sha256(digest, out, cases[i].out_len);
        sw_hex_encode(hex, digest, sizeof digest);
        EXPECT(strcmp(hex, cases[i].answer) == 0, "kind %d, %zu bytes", cases[i].kind, cases[i].len);
    }
}

TEST(one_call_gives_the_same_as_a_state)
{
    uint8_t message[MAX_LEN], got[SW_SHA3_512_SIZE], want[SW_SHA3_512_SIZE];
    random_fill(message, sizeof message);
    for (size_t len = 0; len <= sizeof message; len++) {
        sw_sha3_256(got, len ? message : NULL, len);
        hash_whole(SW_SHA3_256, want, SW_SHA3_256_SIZE, message, len);
        assert_memory_equal(got, want, SW_SHA3_256_SIZE);
        sw_sha3_512(got, len ? message : NULL, len);
        hash_whole(SW_SHA3_512, want, SW_SHA3_512_SIZE, message, len);
        assert_memory_equal(got, want, SW_SHA3_512_SIZE);
    }
}

TEST(input_and_output_can_be_cut_anywhere)
{
    uint8_t message[MAX_LEN], want[MAX_LEN];
    random_fill(message, sizeof message);
    for (sw_sha3_kind kind = SW_SHAKE128; kind <= SW_SHAKE256; kind++) {
        hash_whole(kind, want, MAX_LEN, message, MAX_LEN);
        for (size_t cut = 0; cut <= MAX_LEN; cut++) {
            uint8_t got[MAX_LEN] = { 0 };
            sw_sha3_state sponge;
            sw_sha3_start(&sponge, kind);
            sw_sha3_add(&sponge, message, cut);
            sw_sha3_add(&sponge, message + cut, MAX_LEN - cut);
            sw_sha3_read(&sponge, got, cut);
            sw_sha3_read(&sponge, got + cut, MAX_LEN - cut);
            EXPECT(memcmp(got, want, MAX_LEN) == 0, "kind %d, cut at %zu", kind, cut);
        }
    }
}
