#include <stdlib.h>

#include "core/text.h"
#include "mesh/noise.h"
#include "tests/unit/support/test.h"

enum { ROOM = 4096, INITIATOR = 0, RESPONDER = 1 };

static const size_t sizes[] = { SW_MESH_INITIATION_SIZE, SW_MESH_RESPONSE_SIZE };

typedef struct {
    sw_mesh_identity identities[2];
    sw_mesh_public_key known[2]; /* what the other side takes each key to be */
    const char *prologues[2];
    sw_mesh_noise *sides[2];
    size_t len;
    uint8_t message[ROOM];
} meeting;

static void derive(sw_mesh_identity *identity, int fill)
{
    uint8_t seed[SW_MESH_SEED_SIZE];
    assert_int_equal(sw_mesh_identity_derive(identity, memset(seed, fill, sizeof seed)), SW_OK);
}

static void prepare(meeting *m)
{
    *m = (meeting){ .prologues = { "prologue", "prologue" } };
    for (int i = 0; i < 2; i++) {
        derive(&m->identities[i], 1 + i);
        m->known[i] = m->identities[i].public_key;
    }
}

static void start(meeting *m)
{
    for (size_t i = 0; i < 2; i++) {
        m->sides[i] = sw_mesh_noise_new(i == INITIATOR, &m->identities[i], &m->known[1 - i],
                                        sw_text_of(m->prologues[i]));
        assert_non_null(m->sides[i]);
    }
}

static void stop(meeting *m)
{
    for (size_t i = 0; i < 2; i++)
        sw_mesh_noise_free(m->sides[i]);
}

static sw_status write_message(meeting *m, size_t turn, size_t room)
{
    sw_writer out = { .pos = m->message, .left = room };
    sw_status err = sw_mesh_noise_write(m->sides[turn], sw_text_of("hello"), &out);
    m->len = room - out.left;
    return err;
}

static sw_status read_message(meeting *m, size_t turn, size_t len)
{
    uint8_t plain[ROOM], *message = exact_copy(m->message, len);
    sw_writer payload = { .pos = plain, .left = ROOM };
    sw_status err = sw_mesh_noise_read(m->sides[1 - turn], sw_bytes(message, len), &payload);
    free(message);
    if (err == SW_OK) {
        assert_int_equal(ROOM - payload.left, 5);
        assert_memory_equal(plain, "hello", 5);
    }
    return err;
}

/* Returns how many messages pass. */
static size_t run(meeting *m)
{
    size_t turn = 0;
    for (start(m); turn < 2; turn++) {
        if (write_message(m, turn, ROOM) != SW_OK)
            break;
        if (read_message(m, turn, m->len) != SW_OK)
            break;
    }
    return turn;
}

static void expect_keys(meeting *m, uint8_t send[2][SW_MESH_KEY_SIZE])
{
    uint8_t receive[2][SW_MESH_KEY_SIZE];
    for (size_t i = 0; i < 2; i++)
        sw_mesh_noise_split(m->sides[i], send[i], receive[1 - i]);
    assert_memory_equal(send, receive, sizeof receive);
    assert_memory_not_equal(send[INITIATOR], send[RESPONDER], SW_MESH_KEY_SIZE);
    stop(m);
}

TEST(every_handshake_gives_new_keys)
{
    meeting m;
    uint8_t keys[2][2][SW_MESH_KEY_SIZE];
    prepare(&m);
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(run(&m), 2);
        expect_keys(&m, keys[i]);
    }
    assert_memory_not_equal(keys[0], keys[1], SW_MESH_KEY_SIZE);
    sw_mesh_noise_free(NULL);
}

TEST(a_bad_message_or_call_changes_nothing)
{
    meeting m;
    uint8_t keys[2][SW_MESH_KEY_SIZE];
    prepare(&m);
    start(&m);
    for (size_t turn = 0; turn < 2; turn++) {
        size_t len = sizes[turn] + 5;
        assert_int_equal(write_message(&m, 1 - turn, ROOM), SW_ERR_STATE);
        for (size_t room = (len - 1) % 31; room < len; room += 31)
            assert_int_equal(write_message(&m, turn, room), SW_ERR_NO_SPACE);
        assert_int_equal(write_message(&m, turn, len), SW_OK);
        assert_int_equal(m.len, len);
        for (size_t at = random_below(16); at < len; at += 16) {
            uint8_t bit = (uint8_t)(1 << random_below(8));
            m.message[at] ^= bit;
            assert_int_equal(read_message(&m, turn, len), SW_ERR_AUTH);
            m.message[at] ^= bit;
            assert_int_equal(read_message(&m, turn, at), at < sizes[turn] ? SW_ERR_TRUNCATED : SW_ERR_AUTH);
        }
        assert_int_equal(read_message(&m, turn, len + 1), SW_ERR_AUTH);
        assert_int_equal(read_message(&m, turn, len), SW_OK);
        m.message[SW_MESH_INITIATION_SIZE - 100] ^= 1;
        assert_int_equal(read_message(&m, turn, len), SW_ERR_STATE);
    }
    expect_keys(&m, keys);
}

static void expect_to_pass(meeting *m, size_t messages)
{
    assert_int_equal(run(m), messages);
    stop(m);
    prepare(m);
}

TEST(each_half_of_each_key_must_be_known_and_held)
{
    meeting m;
    sw_mesh_identity other;
    derive(&other, 3);
    prepare(&m);
    for (size_t i = 0; i < 2; i++) {
        memcpy(m.known[i].x25519, other.public_key.x25519, sizeof other.public_key.x25519);
        expect_to_pass(&m, 0);
        memcpy(m.known[i].mlkem, other.public_key.mlkem, sizeof other.public_key.mlkem);
        expect_to_pass(&m, 0);
        memcpy(m.identities[i].x25519, other.x25519, sizeof other.x25519);
        expect_to_pass(&m, 0);
        /* The initiator's ML-KEM secret is first needed to read the response. */
        memcpy(m.identities[i].mlkem, other.mlkem, sizeof other.mlkem);
        expect_to_pass(&m, i == INITIATOR);
    }
    m.prologues[RESPONDER] = "another";
    expect_to_pass(&m, 0);
}

TEST(a_key_that_mlkem_rejects_is_an_error)
{
    meeting m;
    prepare(&m);
    memset(m.known[RESPONDER].mlkem, 0xff, 2);
    start(&m);
    assert_int_equal(write_message(&m, 0, ROOM), SW_ERR_MALFORMED);
    stop(&m);
}
