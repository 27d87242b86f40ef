/* Every back end that this machine can run, held to RFC 8439 and to libsodium called directly. */
#include <sodium.h>

#include "crypto/aead.h"
#include "tests/unit/support/test.h"

enum { MAX_JOBS = 130, TAG = SW_AEAD_TAG_SIZE, MARGIN = 64, KEYS = 5 };

typedef enum { RANDOM_TEXT, CIPHERTEXT_OF_ONES, CIPHERTEXT_OF_ZEROS } content;

typedef struct {
    size_t count, lens[MAX_JOBS];
    bool mixed_keys, with_ad;
    content content;
} batch;

/* A job's bytes lie between two margins that nothing may change. ASan does not see into assembly. */
typedef struct {
    uint8_t *block, *plain, *sealed; /* the last two are what `block` should hold before and after sealing */
    size_t start, size;
    bool forged;
} message;

static uint8_t keys[KEYS][SW_AEAD_KEY_SIZE + 1], ad[300]; /* the odd size misaligns the keys */

static message prepare(sw_aead_job *job, const batch *b, size_t len)
{
    message m = { .start = MARGIN + random_below(64) };
    m.size = m.start + len + TAG + MARGIN;
    m.plain = exact_zeros(m.size);
    random_fill(m.plain, m.size);
    *job = (sw_aead_job){ .key = keys[b->mixed_keys ? random_below(KEYS) : 0], .len = len };
    random_fill(job->nonce, sizeof job->nonce);
    if (b->with_ad && !random_one_in(4)) {
        job->ad_len = random_below(random_one_in(8) ? sizeof ad - 16 : 34);
        job->ad = ad + random_below(16);
    }
    uint8_t *text = m.plain + m.start;
    if (b->content != RANDOM_TEXT) {
        memset(text, b->content == CIPHERTEXT_OF_ONES ? 0xff : 0, len);
        crypto_stream_chacha20_ietf_xor_ic(text, text, len, job->nonce, 1, job->key);
    }
    m.sealed = exact_copy(m.plain, m.size);
    crypto_aead_chacha20poly1305_ietf_encrypt(m.sealed + m.start, NULL, text, len, job->ad, job->ad_len, NULL,
                                              job->nonce, job->key);
    m.block = exact_copy(m.plain, m.size);
    job->data = m.block + m.start;
    if (random_one_in(4)) {
        job->source = text;
        memset(job->data, 0, len);
    }
    return m;
}

static void forge(sw_aead_job *job)
{
    uint8_t bit = (uint8_t)(1 << random_below(8));
    size_t part = random_below(4);
    if (part == 0 && job->len)
        job->data[random_below(job->len)] ^= bit;
    else if (part == 1 && job->ad_len)
        job->ad_len--;
    else if (part == 2)
        job->nonce[random_below(sizeof job->nonce)] ^= bit;
    else
        job->data[job->len + random_below(TAG)] ^= bit;
}

static const char *fault_in_opening(const sw_aead_job *job, const message *m)
{
    size_t end = m->size - MARGIN;
    if (job->authentic == m->forged)
        return m->forged ? "accepted a forgery" : "refused a good tag";
    if (memcmp(m->block, m->plain, m->start) != 0 || memcmp(m->block + end, m->plain + end, MARGIN) != 0)
        return "wrote outside the message";
    return !m->forged && memcmp(job->data, m->plain + m->start, job->len) != 0 ? "wrong plaintext" : NULL;
}

static void check_batch(sw_aead *aead, const batch *b)
{
    const char *name = aead->backend->name;
    sw_aead_job *jobs = exact_zeros(b->count * sizeof *jobs);
    message messages[MAX_JOBS];
    const size_t count = b->count;
    random_fill(keys, sizeof keys);
    random_fill(ad, sizeof ad);
    for (size_t i = 0; i < count; i++)
        messages[i] = prepare(&jobs[i], b, b->lens[i]);

    sw_aead_seal(aead, jobs, count);
    for (size_t i = 0; i < count; i++) {
        message *m = &messages[i];
        EXPECT(memcmp(m->block, m->sealed, m->size) == 0,
               "%s, job %zu of %zu, %zu bytes, %zu of AD: sealed wrongly", name, i, count, jobs[i].len,
               jobs[i].ad_len);
        jobs[i].authentic = m->forged = random_one_in(4); /* the wrong answer, for opening to replace */
        if (m->forged)
            forge(&jobs[i]);
    }

    sw_aead_open(aead, jobs, count);
    for (size_t i = 0; i < count; i++) {
        const char *fault = fault_in_opening(&jobs[i], &messages[i]);
        EXPECT(!fault, "%s, job %zu of %zu, %zu bytes, %zu of AD: %s", name, i, count, jobs[i].len,
               jobs[i].ad_len, fault);
        free(messages[i].block);
        free(messages[i].plain);
        free(messages[i].sealed);
    }
    free(jobs);
}

static void with_each_backend(void (*check)(sw_aead *aead))
{
    for (const sw_aead_backend *const *backend = sw_aead_backends; *backend; backend++) {
        if ((*backend)->usable && !(*backend)->usable()) {
            print_message("this machine cannot run %s\n", (*backend)->name);
            continue;
        }
        sw_aead aead;
        assert_int_equal(sw_aead_init(&aead, *backend), SW_OK);
        check(&aead);
        sw_aead_release(&aead);
    }
}

#define BACKEND_TEST(name)                                                                                   \
    static void name##_on(sw_aead *aead);                                                                    \
    TEST(name)                                                                                               \
    {                                                                                                        \
        with_each_backend(name##_on);                                                                        \
    }                                                                                                        \
    static void name##_on(sw_aead *aead)

static batch equal_lengths(size_t count, size_t len)
{
    batch b = { .count = count, .mixed_keys = random_one_in(2) };
    b.with_ad = random_one_in(3);
    for (size_t i = 0; i < count; i++)
        b.lens[i] = len;
    return b;
}

/* Section 2.8.2, alone and in as many copies as fill any vector. */
BACKEND_TEST(the_example_of_rfc_8439)
{
    static const char plain[] =
        "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for "
        "the future, sunscreen would be it.";
    static const char sealed[] = "d31a8d34648e60db7b86afbc53ef7ec2a4aded51296e08fea9e2b5a736ee62d6"
                                 "3dbea45e8ca9671282fafb69da92728b1a71de0a9e060b2905d6a5b67ecd3b36"
                                 "92ddbd7f2d778b8c9803aee328091b58fab324e4fad675945585808b4831d7bc"
                                 "3ff4def08e4b7a9de576d26586cec64b6116"
                                 "1ae10b594f09e26a7e902ecbd0600691";
    static const uint8_t header[] = {
        0x50, 0x51, 0x52, 0x53, 0xc0, 0xc1, 0xc2, 0xc3, 0xc4, 0xc5, 0xc6, 0xc7
    };
    enum { LEN = sizeof plain - 1, COPIES = 33 };
    uint8_t key[SW_AEAD_KEY_SIZE], data[COPIES][LEN + TAG];
    char hex[sizeof sealed];
    sw_aead_job jobs[COPIES];
    for (size_t i = 0; i < sizeof key; i++)
        key[i] = (uint8_t)(0x80 + i);
    for (size_t count = 1; count <= COPIES; count++) {
        for (size_t i = 0; i < count; i++)
            jobs[i] = (sw_aead_job){
                .key = key,
                .ad = header,
                .ad_len = sizeof header,
                .data = memcpy(data[i], plain, LEN),
                .len = LEN,
                .nonce = { 7, 0, 0, 0, 0x40, 0x41, 0x42, 0x43, 0x44, 0x45, 0x46, 0x47 },
            };
        sw_aead_seal(aead, jobs, count);
        for (size_t i = 0; i < count; i++)
            assert_string_equal(sodium_bin2hex(hex, sizeof hex, data[i], sizeof data[i]), sealed);
        sw_aead_open(aead, jobs, count);
        for (size_t i = 0; i < count; i++)
            EXPECT(jobs[i].authentic && memcmp(data[i], plain, LEN) == 0, "%s, job %zu", aead->backend->name,
                   i);
    }
}

BACKEND_TEST(every_length_alone_and_in_company)
{
    for (size_t len = 0; len <= 1600; len++) {
        batch alone = equal_lengths(1, len), company = equal_lengths(2 + random_below(18), len);
        check_batch(aead, &alone);
        check_batch(aead, &company);
    }
}

BACKEND_TEST(every_count_of_equal_and_of_mixed_lengths)
{
    for (size_t count = 0; count <= MAX_JOBS; count++) {
        batch b = equal_lengths(count, random_below(1601));
        check_batch(aead, &b);
        if (count) /* as a large TCP packet splits */
            b.lens[count - 1] = random_below(b.lens[0] + 1);
        check_batch(aead, &b);
        for (size_t i = 0; i < count; i++) /* runs of equal lengths */
            b.lens[i] = i && !random_one_in(6) ? b.lens[i - 1] : random_below(1601);
        check_batch(aead, &b);
        for (size_t i = 0; i < count; i++)
            b.lens[i] = random_below(random_one_in(2) ? 130 : 1601);
        check_batch(aead, &b);
    }
}

BACKEND_TEST(long_messages)
{
    static const size_t lens[] = { 2047, 2048, 4097, 9000, 16320, 16384, 16385, 32768, 65535, 65536 };
    for (size_t i = 0; i < SW_COUNT(lens); i++) {
        batch b = equal_lengths(17, lens[i]);
        check_batch(aead, &b);
        for (size_t j = 1; j < b.count; j++)
            b.lens[j] = random_below(random_one_in(2) ? 100 : 65537);
        check_batch(aead, &b);
    }
}

/* Poly1305 runs over the ciphertext, and blocks of all ones push its limbs to their largest. */
BACKEND_TEST(extreme_ciphertexts_carry_correctly)
{
    for (size_t len = 16; len <= 65536; len = len < 1600 ? len + 16 : 2 * len + 32) {
        batch b = equal_lengths(1 + random_below(34), len);
        for (b.content = CIPHERTEXT_OF_ONES; b.content <= CIPHERTEXT_OF_ZEROS; b.content++)
            check_batch(aead, &b);
    }
}

TEST(the_best_backend_is_the_first_that_runs)
{
    const sw_aead_backend *const *backend = sw_aead_backends, *best = sw_aead_best();
    for (; *backend && *backend != best; backend++)
        assert_true((*backend)->usable && !(*backend)->usable());
    assert_non_null(*backend);
    assert_true(!best->usable || best->usable());
}
