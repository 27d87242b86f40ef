/* What the AEAD's interface cannot show of the AVX2 kernels: Poly1305 under chosen keys, what stays on the
 * stack, and whether a branch or an address depends on a secret. */
#include "core/cpu.h"
#include "crypto/aead.h"
#include "tests/unit/support/test.h"

TEST(avx2_is_chosen_where_it_is_the_best_that_the_cpu_has)
{
    assert_int_equal(strcmp(sw_aead_best()->name, "avx2") == 0, sw_cpu_level() == SW_CPU_AVX2);
}

#ifdef __x86_64__
#include <sodium.h>
#include <spawn.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>
#include <valgrind/memcheck.h>

#include "crypto/blake2b.h"
#include "crypto/poly1305_scalar.h"

enum { TAG = SW_AEAD_TAG_SIZE, LANES = SW_AVX2_LANES, MAX_LEN = 1420, MAX_JOBS = 21 };

typedef struct {
    uint8_t key[SW_POLY1305_KEY_SIZE], text[MAX_LEN];
    size_t len;
} sample;

static bool can_run(void)
{
    if (!sw_aead_avx2.usable())
        print_message("this machine cannot run %s\n", sw_aead_avx2.name);
    return sw_aead_avx2.usable();
}

static void reference_tag(const sample *s, uint8_t tag[TAG])
{
    uint8_t framed[MAX_LEN + 32] = { 0 };
    size_t padded = (s->len + 15) / 16 * 16;
    memcpy(framed, s->text, s->len);
    sw_store_le(framed + padded + 8, s->len, 8);
    crypto_onetimeauth_poly1305(tag, framed, padded + 16, s->key);
}

SW_TARGET_AVX2 static void scalar_tag(const uint8_t *key, const sw_aead_job *job, uint8_t tag[TAG])
{
    poly1305 mac = poly1305_start(key);
    poly1305_absorb(&mac, job->data, job->len);
    poly1305_finish(&mac, key, job, tag);
}

static void check_tags(const sample *samples, size_t count)
{
    sw_aead_job jobs[LANES];
    sw_aead_group group = { .count = count };
    sw_group_keys keys = { 0 };
    uint8_t tags[LANES][TAG], tag[TAG], want[TAG];
    for (size_t i = 0; i < count; i++) {
        const sample *s = &samples[i];
        jobs[i] = (sw_aead_job){ .data = exact_zeros(s->len + TAG), .len = s->len };
        memcpy(jobs[i].data, s->text, s->len);
        memset(jobs[i].data + s->len, 0xff, TAG);
        group.jobs[i] = &jobs[i];
        for (size_t w = 0; w < SW_COUNT(keys.one_time); w++)
            keys.one_time[w][i] = (uint32_t)sw_load_le(s->key + 4 * w, 4);
    }
    sw_poly1305_tags_avx2(&keys, &group, tags);
    for (size_t i = 0; i < count; i++) {
        reference_tag(&samples[i], want);
        scalar_tag(samples[i].key, &jobs[i], tag);
        EXPECT(memcmp(tags[i], want, TAG) == 0, "lane %zu of %zu, %zu bytes", i, count, jobs[i].len);
        EXPECT(memcmp(tag, want, TAG) == 0, "scalar, %zu bytes", jobs[i].len);
        free(jobs[i].data);
    }
}

static void fill_with_extremes(uint8_t *bytes, size_t len)
{
    static const uint32_t words[] = { 0, 1, 2, 4, 0x80000000, 0xfffffffb, 0xfffffffe, 0xffffffff };
    uint32_t usual = random_one_in(2) ? 0 : UINT32_MAX;
    for (size_t at = 0; at < len; at += 4)
        sw_store_le(bytes + at, random_one_in(6) ? words[random_below(SW_COUNT(words))] : usual, 4);
}

TEST(poly1305_carries_with_extreme_keys_and_texts)
{
    if (!can_run())
        return;
    for (int round = 0; round < 3000; round++) {
        sample samples[LANES];
        size_t count = 1 + random_below(LANES);
        for (size_t i = 0; i < count; i++) {
            sample *s = &samples[i];
            s->len = random_one_in(2) ? 16 * random_below(8) : random_below(round % 16 ? 100 : MAX_LEN);
            fill_with_extremes(s->key, 16);
            fill_with_extremes(s->key + 16, 16);
            fill_with_extremes(s->text, s->len);
        }
        check_tags(samples, count);
    }
}

/* With r = 1 the tag is the sum of the blocks. These two and the lengths make 2^130 - 16 + `above`. */
TEST(poly1305_reduces_sums_around_the_prime)
{
    if (!can_run())
        return;
    for (uint8_t above = 0; above < 32; above++) {
        sample samples[LANES];
        for (size_t i = 0; i < LANES; i++) {
            sample *s = &samples[i];
            *s = (sample){ .key = { 1 }, .text = { [16] = above }, .len = 32 };
            sw_store_le(s->text, UINT64_MAX - 15, 8);
            sw_store_le(s->text + 8, UINT64_MAX - s->len, 8);
            fill_with_extremes(s->key + 16, 16);
        }
        check_tags(samples, LANES);
    }
}

/* These are about the code that is shipped. Other builds have larger frames, and ASan excludes Valgrind. */
#if defined(__OPTIMIZE__) && !defined(SW_SANITIZED)
static struct {
    uint8_t key[SW_AEAD_KEY_SIZE], data[MAX_JOBS][MAX_LEN + TAG];
} secrets;
static sw_aead_job batch[MAX_JOBS];
static size_t batch_size;

static void prepare_batch(size_t count, size_t len)
{
    static const uint8_t ad[21];
    random_fill(&secrets, sizeof secrets);
    for (size_t i = 0; i < count; i++)
        batch[i] = (sw_aead_job){ .key = secrets.key,
                                  .ad = ad,
                                  .ad_len = i == 1 ? sizeof ad : 0,
                                  .data = secrets.data[i],
                                  .len = len - i % 3 * 9 };
    batch_size = count;
}

static void seal_batch(void)
{
    sw_aead_avx2.seal(NULL, batch, batch_size);
}

static void open_batch(void)
{
    sw_aead_avx2.open(NULL, batch, batch_size);
}

static void with_each_shape(void (*check)(size_t count, size_t len))
{
    static const size_t counts[] = { 1, 2, 4, 9, MAX_JOBS }, lens[] = { 31, 92, 300, MAX_LEN };
    for (size_t c = 0; c < SW_COUNT(counts); c++)
        for (size_t l = 0; l < SW_COUNT(lens); l++)
            check(counts[c], lens[l]);
}

static uint8_t stack[1 << 16];

/* Starts from the same registers each time, since a callee saves some of them on the stack. */
static void run_on_clean_stack(void (*function)(void))
{
    static ucontext_t caller, callee;
    if (!callee.uc_link)
        assert_int_equal(getcontext(&callee), 0);
    memset(stack, 0, sizeof stack);
    callee.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = sizeof stack };
    callee.uc_link = &caller;
    makecontext(&callee, function, 0);
    assert_int_equal(swapcontext(&caller, &callee), 0);
}

static void check_stack(size_t count, size_t len)
{
    static uint8_t first[sizeof stack];
    for (int opening = 0; opening < 2; opening++) {
        for (int run = 0; run < 2; run++) {
            memcpy(first, stack, sizeof stack);
            prepare_batch(count, len);
            run_on_clean_stack(opening ? open_batch : seal_batch);
        }
        assert_false(sodium_is_zero(stack, sizeof stack));
        for (size_t at = 0; at < sizeof stack; at++)
            EXPECT(first[at] == stack[at], "%zu jobs of %zu bytes left a secret %zu bytes down", count, len,
                   sizeof stack - at);
    }
}

TEST(the_stack_is_left_the_same_whatever_the_secrets)
{
    if (can_run())
        with_each_shape(check_stack);
}

/* That a result is marked shows that Valgrind followed the secrets all the way. */
static void publish(const void *result, size_t len)
{
    uint8_t marks[SW_BLAKE2B_SIZE] = { 0 };
    assert_int_equal(VALGRIND_GET_VBITS(result, marks, len), 1);
    assert_false(sodium_is_zero(marks, len));
    VALGRIND_MAKE_MEM_DEFINED(result, len);
}

static void follow_secrets(size_t count, size_t len)
{
    prepare_batch(count, len);
    VALGRIND_MAKE_MEM_UNDEFINED(&secrets, sizeof secrets);
    seal_batch();
    batch[0].data[0] ^= 1;
    open_batch();

    sw_blake2b_key key;
    sw_blake2b_job masks[MAX_JOBS];
    sw_blake2b_prepare(&key, secrets.key);
    for (size_t i = 0; i < count; i++)
        masks[i] = (sw_blake2b_job){ .key = &key };
    sw_blake2b_batch(SW_CPU_AVX2, masks, count);

    for (size_t i = 0; i < count; i++) {
        publish(masks[i].block, sizeof masks[i].block);
        publish(&batch[i].authentic, sizeof batch[i].authentic);
        assert_int_equal(batch[i].authentic, i > 0);
    }
}

/* In a child, so that the other tests still count. Returns its wait status. */
static int run_under_valgrind(const char *test)
{
    char self[4096] = { 0 };
    char *arguments[] = { "valgrind", "--quiet", "--error-exitcode=1", self, (char *)test, NULL };
    pid_t child;
    int status;
    assert_true(readlink("/proc/self/exe", self, sizeof self - 1) > 0);
    EXPECT(posix_spawnp(&child, arguments[0], NULL, NULL, arguments, environ) == 0, "cannot run valgrind");
    assert_int_equal(waitpid(child, &status, 0), child);
    return status;
}

/* Valgrind reports each branch or address that depends on undefined memory, so the secrets are marked as
 * that. */
TEST(no_branch_or_address_depends_on_a_secret)
{
    if (!can_run())
        return;
    if (!RUNNING_ON_VALGRIND) {
        assert_int_equal(run_under_valgrind(__func__), 0);
        return;
    }
    with_each_shape(follow_secrets);
    assert_int_equal(VALGRIND_COUNT_ERRORS, 0);
}
#endif
#endif
