#include "core/text.h"
#include "crypto/noise.h"
#include "tests/unit/support/vectors.h"

enum { ROOM = 256 };

typedef struct {
    sw_noise noise;
    uint8_t send[SW_NOISE_KEY_SIZE], receive[SW_NOISE_KEY_SIZE];
    uint64_t sent;
} side;

typedef struct {
    uint8_t payload[ROOM], ciphertext[ROOM];
    size_t payload_len, ciphertext_len;
} message;

static const sw_noise_protocol *protocol_of(const json_t *entry)
{
    if (field_is(entry, "protocol_name", "Noise_XKpsk3_25519_ChaChaPoly_SHA256"))
        return &sw_noise_xkpsk3;
    if (field_is(entry, "protocol_name", "Noise_KKpsk0_25519_ChaChaPoly_SHA256"))
        return &sw_noise_kkpsk0;
    assert_true(field_is(entry, "protocol_name", "Noise_XX_25519_ChaChaPoly_BLAKE2b"));
    return &sw_noise_xx;
}

static const char *key_of(bool initiator, const char *name)
{
    static char key[32];
    snprintf(key, sizeof key, "%s_%s", initiator ? "init" : "resp", name);
    return key;
}

static void start(sw_noise *noise, const json_t *entry, bool initiator)
{
    uint8_t prologue[ROOM], ephemeral[SW_CURVE_KEY_SIZE], remote[SW_CURVE_KEY_SIZE], psk[SW_NOISE_KEY_SIZE];
    sw_x25519_pair local;
    sw_noise_setup setup = {
        .protocol = protocol_of(entry), .initiator = initiator, .local = &local, .ephemeral_secret = ephemeral
    };
    setup.prologue = sw_bytes(prologue, field_hex(entry, key_of(initiator, "prologue"), prologue, ROOM));
    field_hex(entry, key_of(initiator, "ephemeral"), ephemeral, sizeof ephemeral);
    field_hex(entry, key_of(initiator, "static"), local.secret, sizeof local.secret);
    sw_x25519_public(local.public_key, local.secret);
    if (json_object_get(entry, key_of(initiator, "remote_static"))) {
        field_hex(entry, key_of(initiator, "remote_static"), remote, sizeof remote);
        setup.remote = remote;
    }
    if (setup.protocol != &sw_noise_xx) {
        const char *hex = json_string_value(field_at(entry, key_of(initiator, "psks"), 0));
        assert_true(sw_hex_decode(psk, sizeof psk, sw_text_of(hex)));
        setup.psk = psk;
    }
    sw_noise_start(noise, &setup);
}

static void pass_handshake(side *from, side *to, const message *m)
{
    uint8_t bytes[ROOM];
    sw_writer out = { .pos = bytes, .left = ROOM }, payload = out;
    assert_int_equal(sw_noise_write(&from->noise, sw_bytes(m->payload, m->payload_len), &out), SW_OK);
    assert_int_equal(ROOM - out.left, m->ciphertext_len);
    assert_memory_equal(bytes, m->ciphertext, m->ciphertext_len);
    assert_int_equal(sw_noise_read(&to->noise, m->ciphertext, m->ciphertext_len, &payload), SW_OK);
    assert_int_equal(ROOM - payload.left, m->payload_len);
    assert_memory_equal(bytes, m->payload, m->payload_len);
}

static void finish(side *s, const json_t *entry)
{
    uint8_t want[SW_NOISE_MAX_HASH];
    if (json_object_get(entry, "handshake_hash"))
        assert_memory_equal(s->noise.hash, want, field_hex(entry, "handshake_hash", want, sizeof want));
    sw_noise_split(&s->noise, s->send, s->receive);
}

static void pass_transport(side *from, const side *to, const message *m)
{
    uint8_t bytes[ROOM];
    sw_aead aead;
    sw_aead_job job = { .key = from->send, .data = bytes, .len = m->payload_len, .source = m->payload };
    assert_int_equal(sw_aead_init(&aead, sw_aead_best()), SW_OK);
    sw_noise_nonce(job.nonce, from->sent++);
    sw_aead_seal(&aead, &job, 1);
    sw_aead_release(&aead);
    assert_int_equal(m->payload_len + SW_AEAD_TAG_SIZE, m->ciphertext_len);
    assert_memory_equal(bytes, m->ciphertext, m->ciphertext_len);
    assert_memory_equal(from->send, to->receive, SW_NOISE_KEY_SIZE);
}

static void replay(const json_t *entry)
{
    side sides[2] = { 0 };
    bool split = false;
    start(&sides[0].noise, entry, true);
    start(&sides[1].noise, entry, false);
    const json_t *recorded;
    for (size_t i = 0; (recorded = field_at(entry, "messages", i)); i++) {
        message m;
        m.payload_len = field_hex(recorded, "payload", m.payload, ROOM);
        m.ciphertext_len = field_hex(recorded, "ciphertext", m.ciphertext, ROOM);
        if (split) {
            pass_transport(&sides[i % 2], &sides[1 - i % 2], &m);
            continue;
        }
        pass_handshake(&sides[i % 2], &sides[1 - i % 2], &m);
        split = sw_noise_is_done(&sides[0].noise);
        for (size_t j = 0; split && j < 2; j++)
            finish(&sides[j], entry);
    }
    assert_true(sides[0].sent && sides[1].sent);
}

TEST(every_entry_in_both_roles)
{
    json_t *files = vectors_load_all("noise/*.json"), *entry;
    for (size_t f = 0; f < json_array_size(files); f++)
        for (size_t i = 0; (entry = field_at(json_array_get(files, f), "vectors", i)); i++)
            replay(entry);
    json_decref(files);
}
