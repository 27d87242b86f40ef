#include <stdlib.h>

#include "core/text.h"
#include "crypto/noise.h"
#include "tests/unit/support/test.h"

enum { ROOM = 128, INITIATOR = 0, RESPONDER = 1 };

/* The keys are those that tests/e2e/harness/noise.py reaches from the same inputs. */
static const struct {
    const sw_noise_protocol *protocol;
    size_t messages, psk_message; /* equal if there is no psk */
    const char *first_key;
} protocols[] = {
    { &sw_noise_xx, 3, 3, "e1a9cdbd5eaac3bd3723b3cf6c31a93016987227de70f2e751a963fcfdc05229" },
    { &sw_noise_xx_keyed, 3, 3, "03b6fdc2bff038abffb8080ac9efb87cb0e7df3619b6bfde1e9dec9e1bb9ec55" },
    { &sw_noise_xkpsk3, 3, 2, "ab2736da24a28e1e601191e61158074966894dca964e312e6d0b3e1e7717be40" },
    { &sw_noise_kkpsk0, 2, 0, "201b25fa0bf202faf84b7f205ab9b142d75c3dc070e1c0d072f4fa846305d117" },
};

typedef struct {
    sw_x25519_pair keys[2];
    uint8_t ephemerals[2][SW_CURVE_KEY_SIZE], psk[SW_NOISE_KEY_SIZE];
    sw_noise_setup setups[2];
    sw_noise sides[2];
    size_t turn, len;
    uint8_t message[ROOM];
} meeting;

static void restart(meeting *m)
{
    for (size_t i = 0; i < 2; i++)
        sw_noise_start(&m->sides[i], &m->setups[i]);
}

static void meet(meeting *m, size_t p)
{
    memset(m, 0, sizeof *m);
    memset(m->psk, 5, sizeof m->psk);
    for (int i = 0; i < 2; i++) {
        sw_x25519_public(m->keys[i].public_key, memset(m->keys[i].secret, 1 + i, SW_CURVE_KEY_SIZE));
        m->setups[i] = (sw_noise_setup){
            .protocol = protocols[p].protocol,
            .initiator = i == INITIATOR,
            .prologue = sw_text_of("prologue"),
            .local = &m->keys[i],
            .ephemeral_secret = memset(m->ephemerals[i], 3 + i, SW_CURVE_KEY_SIZE),
            .remote = m->keys[1 - i].public_key,
            .psk = m->psk,
        };
    }
    restart(m);
}

static sw_status write_next(meeting *m, size_t room)
{
    sw_writer out = { .pos = m->message, .left = room };
    sw_status status = sw_noise_write(&m->sides[m->turn % 2], sw_text_of("hello"), &out);
    m->len = room - out.left;
    return status;
}

static sw_status read_next(meeting *m, size_t len)
{
    uint8_t plain[ROOM], *message = exact_copy(m->message, len);
    sw_writer payload = { .pos = plain, .left = ROOM };
    sw_status status = sw_noise_read(&m->sides[1 - m->turn % 2], message, len, &payload);
    free(message);
    m->turn += status == SW_OK;
    return status;
}

/* Passes messages until one fails or none is left. Returns how many have passed. */
static size_t carry_on(meeting *m)
{
    while (write_next(m, ROOM) == SW_OK && read_next(m, m->len) == SW_OK) {
    }
    return m->turn;
}

static void expect_keys(meeting *m, size_t p)
{
    uint8_t send[2][SW_NOISE_KEY_SIZE], receive[2][SW_NOISE_KEY_SIZE];
    char hex[2 * SW_NOISE_KEY_SIZE + 1];
    assert_int_equal(carry_on(m), protocols[p].messages);
    for (size_t i = 0; i < 2; i++) {
        assert_true(sw_noise_is_done(&m->sides[i]));
        assert_memory_equal(m->sides[i].remote, m->keys[1 - i].public_key, SW_CURVE_KEY_SIZE);
        sw_noise_split(&m->sides[i], send[i], receive[1 - i]);
    }
    assert_memory_equal(send, receive, sizeof send);
    assert_memory_not_equal(send[INITIATOR], send[RESPONDER], SW_NOISE_KEY_SIZE);
    sw_hex_encode(hex, send[INITIATOR], SW_NOISE_KEY_SIZE);
    assert_string_equal(hex, protocols[p].first_key);
}

TEST(each_protocol_reaches_its_known_keys_and_is_then_wiped)
{
    static const uint8_t zeros[sizeof(sw_noise)];
    meeting m;
    for (size_t p = 0; p < SW_COUNT(protocols); p++) {
        meet(&m, p);
        expect_keys(&m, p);
        assert_memory_equal(&m.sides[INITIATOR], zeros, sizeof zeros);
        assert_false(sw_noise_is_done(&m.sides[INITIATOR]));
        assert_int_equal(write_next(&m, ROOM), SW_ERR_STATE);
        assert_int_equal(read_next(&m, ROOM), SW_ERR_STATE);
    }
}

/* XX's first message has no tag, so harm to it may show only at the second. */
static void expect_refusal(meeting *m, size_t p, size_t len)
{
    bool is_xx = protocols[p].psk_message == protocols[p].messages;
    if (is_xx && m->turn == 0) {
        meeting copy = *m;
        EXPECT(read_next(&copy, len) != SW_OK || carry_on(&copy) == 1, "protocol %zu went on", p);
        return;
    }
    sw_status status = read_next(m, len);
    EXPECT(status == SW_ERR_AUTH || status == SW_ERR_TRUNCATED, "protocol %zu, message %zu: %s", p, m->turn,
           sw_strerror(status));
}

TEST(an_altered_cut_or_longer_message_fails_and_the_true_one_still_passes)
{
    meeting m;
    for (size_t p = 0; p < SW_COUNT(protocols); p++) {
        for (meet(&m, p); write_next(&m, ROOM) == SW_OK;) {
            for (size_t at = 0; at < m.len; at++) {
                uint8_t bit = (uint8_t)(1 << random_below(8));
                m.message[at] ^= bit;
                expect_refusal(&m, p, m.len);
                m.message[at] ^= bit;
                expect_refusal(&m, p, at);
            }
            expect_refusal(&m, p, m.len + 1);
            assert_int_equal(read_next(&m, m.len), SW_OK);
        }
        expect_keys(&m, p);
    }
}

TEST(a_call_out_of_turn_or_without_room_changes_nothing)
{
    meeting m;
    for (size_t p = 0; p < SW_COUNT(protocols); p++) {
        for (meet(&m, p); m.turn < protocols[p].messages;) {
            sw_noise *writer = &m.sides[m.turn % 2], *reader = &m.sides[1 - m.turn % 2];
            sw_writer out = { .pos = m.message, .left = ROOM };
            assert_int_equal(sw_noise_write(reader, sw_text_of(""), &out), SW_ERR_STATE);
            assert_int_equal(sw_noise_read(writer, m.message, ROOM, NULL), SW_ERR_STATE);
            size_t room = 0;
            while (write_next(&m, room) == SW_ERR_NO_SPACE)
                room++;
            assert_int_equal(m.len, room);
            assert_int_equal(sw_noise_read(reader, m.message, m.len, NULL), SW_ERR_NO_SPACE);
            assert_int_equal(read_next(&m, m.len), SW_OK);
        }
        assert_int_equal(write_next(&m, ROOM), SW_ERR_STATE);
        expect_keys(&m, p);
    }
}

TEST(a_wrong_psk_fails_at_the_message_that_mixes_it)
{
    meeting m;
    for (size_t p = 0; p < SW_COUNT(protocols); p++) {
        meet(&m, p);
        m.setups[RESPONDER].psk = m.ephemerals[0];
        restart(&m);
        assert_int_equal(carry_on(&m), protocols[p].psk_message);
    }
}

TEST(a_different_prologue_or_kdf_fails_at_the_first_tag)
{
    meeting m;
    for (size_t p = 0; p < SW_COUNT(protocols); p++) {
        meet(&m, p);
        m.setups[RESPONDER].prologue.len--;
        restart(&m);
        assert_int_equal(carry_on(&m), protocols[p].psk_message == protocols[p].messages);
    }
    meet(&m, 0);
    m.setups[RESPONDER].protocol = &sw_noise_xx_keyed;
    restart(&m);
    assert_int_equal(carry_on(&m), 1);
}

TEST(keys_of_small_order_are_refused)
{
    static const uint8_t points[][SW_CURVE_KEY_SIZE] = { { 0 }, { 1 } };
    meeting m;
    for (size_t p = 0; p < SW_COUNT(protocols); p++) {
        for (size_t i = 0; i < SW_COUNT(points); i++) {
            meet(&m, p);
            assert_int_equal(write_next(&m, ROOM), SW_OK);
            memcpy(m.message, points[i], SW_CURVE_KEY_SIZE);
            sw_status status = read_next(&m, m.len);
            assert_int_equal(status == SW_OK ? write_next(&m, ROOM) : status, SW_ERR_AUTH);

            /* As the responder's static key, whether it is sent or known. */
            meet(&m, p);
            memcpy(m.keys[RESPONDER].public_key, points[i], SW_CURVE_KEY_SIZE);
            restart(&m);
            assert_in_range(carry_on(&m), 0, 1);
        }
    }
}
