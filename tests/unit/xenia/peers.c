#include "tests/unit/xenia/peers.h"

sw_time peers_time = { 0, START_SECS *SW_SECOND };

sw_xenia_options peer_options(sw_xenia_role role, sw_xenia_options options)
{
    options.size = sizeof options;
    options.role = role;
    options.epoch = XENIA_EPOCH;
    memcpy(options.key, XENIA_KEY, sizeof options.key);
    memcpy(options.binding, XENIA_BINDING, sizeof options.binding);
    memcpy(options.seed, role == SW_XENIA_HOST ? HOST_SEED : TECHNICIAN_SEED, sizeof options.seed);
    sw_xenia_public_key(role == SW_XENIA_HOST ? TECHNICIAN_SEED : HOST_SEED, options.peer_key);
    return options;
}

sw_xenia_session *peer_start(sw_xenia_options options)
{
    sw_xenia_session *session;
    EXPECT(sw_xenia_session_new(&options, &session) == SW_OK, "the session does not start");
    return session;
}

peers peers_start(sw_xenia_options shared)
{
    peers_time = (sw_time){ 0, START_SECS * SW_SECOND };
    return (peers){ peer_start(peer_options(SW_XENIA_HOST, shared)),
                    peer_start(peer_options(SW_XENIA_TECHNICIAN, shared)) };
}

void peers_stop(peers p)
{
    sw_xenia_session_free(p.host);
    sw_xenia_session_free(p.technician);
}

void peers_rekey(peers p, uint8_t fill)
{
    uint8_t key[SW_XENIA_KEY_SIZE];
    memset(key, fill, sizeof key);
    assert_int_equal(sw_xenia_session_rekey(p.host, peers_time.now_ns, key), SW_OK);
    assert_int_equal(sw_xenia_session_rekey(p.technician, peers_time.now_ns, key), SW_OK);
}

void peers_grant(peers p, uint64_t id, sw_xenia_scope scope)
{
    assert_int_equal(deliver(p.technician, p.host, REQUEST(id, scope)), SW_OK);
    assert_int_equal(deliver(p.host, p.technician, RESPONSE(id, true)), SW_OK);
}

sw_xenia_state state_of(const sw_xenia_session *session)
{
    return sw_xenia_session_consent(session)->state;
}

letter letter_of(const void *bytes, size_t len)
{
    letter l = { .len = len };
    EXPECT(len <= sizeof l.bytes, "%zu bytes do not fit a letter", len);
    if (len)
        memcpy(l.bytes, bytes, len);
    return l;
}

sw_text letter_text(const letter *l)
{
    return (sw_text){ (const char *)l->bytes, l->len };
}

void expect_same_letter(const letter *got, const letter *wanted, const char *where)
{
    EXPECT(sw_text_equal(letter_text(got), letter_text(wanted)), "%s: the bytes differ", where);
}

sw_status try_seal(sw_xenia_session *from, sw_xenia_message message, letter *envelope)
{
    letter unused;
    envelope = envelope ? envelope : &unused;
    return sw_xenia_session_seal(from, peers_time, &message, envelope->bytes, LETTER_SIZE, &envelope->len);
}

sw_status try_open(sw_xenia_session *to, letter envelope, sw_xenia_message *message)
{
    static uint8_t *kept;
    sw_xenia_message unused;
    message = message ? message : &unused;
    message->size = sizeof *message;
    free(kept);
    kept = exact_copy(envelope.bytes, envelope.len);
    return sw_xenia_session_open(to, peers_time, kept, envelope.len, message);
}

letter must_seal(sw_xenia_session *from, sw_xenia_message message)
{
    letter envelope;
    sw_status status = try_seal(from, message, &envelope);
    EXPECT(status == SW_OK, "type 0x%02x is not sealed: %s", message.type, sw_strerror(status));
    return envelope;
}

sw_status deliver(sw_xenia_session *from, sw_xenia_session *to, sw_xenia_message message)
{
    return try_open(to, must_seal(from, message), NULL);
}

letter seal_bare(sw_xenia_session *from, uint8_t type, letter plaintext)
{
    letter envelope = { .len = plaintext.len + SW_XENIA_OVERHEAD };
    EXPECT(envelope.len <= LETTER_SIZE, "the plaintext is too long");
    memcpy(envelope.bytes + SW_AEAD_NONCE_SIZE, plaintext.bytes, plaintext.len);
    assert_int_equal(sw_xenia_wire_seal(&from->wire, type, NULL, envelope.bytes, envelope.len), SW_OK);
    return envelope;
}

letter signed_plaintext(sw_xenia_message message, const uint8_t *seed, const char *prefix)
{
    letter l;
    sw_signing_key signer;
    uint8_t fingerprint[SW_XENIA_FINGERPRINT_SIZE];
    sw_writer w = { .pos = l.bytes, .left = LETTER_SIZE };
    sw_signing_key_init(&signer, seed);
    sw_xenia_fingerprint(fingerprint, XENIA_KEY, XENIA_BINDING, XENIA_EPOCH, message.id);
    assert_int_equal(sw_xenia_write_signed(&w, &message, prefix, &signer, fingerprint), SW_OK);
    l.len = LETTER_SIZE - w.left;
    return l;
}

letter signed_again(letter plaintext, const uint8_t *seed)
{
    sw_signing_key signer;
    sw_signing_key_init(&signer, seed);
    if (plaintext.len >= SW_SIGNATURE_SIZE) {
        size_t len = plaintext.len - SW_SIGNATURE_SIZE;
        sw_sign(plaintext.bytes + len, &signer, plaintext.bytes, len);
    }
    return plaintext;
}

sw_xenia_audit_options peers_audit_options(void)
{
    sw_xenia_audit_options options = { .size = sizeof options };
    sw_xenia_public_key(HOST_SEED, options.host_key);
    sw_xenia_public_key(TECHNICIAN_SEED, options.technician_key);
    return options;
}
