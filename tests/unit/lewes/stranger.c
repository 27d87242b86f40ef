#include "tests/unit/lewes/stranger.h"

#include <sodium.h>

#include "crypto/blake3/blake3.h"
#include "crypto/sha256.h"

static const lp_bytes nothing;

static void bend(lp_stranger *s, lp_part_name part, lp_bytes *b)
{
    const lp_flaw *flaw = &s->flaw;
    if (flaw->part != part || flaw->step != s->step)
        return;
    lp_bytes before = *b;
    for (int i = 0; i < flaw->grow; i++)
        lp_add_le(b, 0, 1);
    b->len -= flaw->grow < 0 ? SW_MIN(b->len, (size_t)-flaw->grow) : 0;
    for (size_t i = 0; i < flaw->put.len && b->len; i++)
        b->bytes[(flaw->at + i) % b->len] = (uint8_t)flaw->put.at[i];
    if (b->len)
        b->bytes[flaw->at % b->len] ^= flaw->flip;
    s->bent = !lp_equal(before, *b);
}

lp_stranger lp_stranger_new(uint8_t role)
{
    lp_stranger s = { .is_client = role == LP_CLIENT,
                      .index = 0x11223344,
                      .hello_secs = LP_UNIX_SECS,
                      .auth_ms = LP_UNIX_SECS * UINT64_C(1000) };
    uint8_t hash[crypto_hash_sha512_BYTES];
    sw_signing_key_init(&s.identity, lp_seed(role).bytes);
    crypto_hash_sha512(hash, s.identity.seed, 32);
    memcpy(s.local.secret, hash, 32);
    sw_x25519_public(s.local.public_key, hash);
    crypto_hash_sha512(hash, lp_seed(s.is_client ? LP_GATEWAY : LP_CLIENT).bytes, 32);
    sw_x25519_public(s.remote, hash);
    return s;
}

static lp_bytes make_packet(lp_stranger *s, uint64_t counter, uint32_t type, lp_bytes content, bool sealed)
{
    lp_bytes p = { 0 };
    bend(s, LP_PART_CONTENT, &content);
    lp_add_le(&p, type == LP_HELLO && !sealed ? 0 : s->index, 4);
    lp_add_le(&p, counter, 8);
    lp_add_le(&p, 1, 4);
    lp_add_le(&p, type, 4);
    lp_add(&p, content.bytes, content.len);
    bend(s, LP_PART_PLAIN, &p);
    uint8_t nonce[12] = { 0 }, tag[16] = { 0 };
    memcpy(nonce, p.bytes + 4, 8);
    if (sealed && p.len >= 12)
        crypto_aead_chacha20poly1305_ietf_encrypt_detached(p.bytes + 12, tag, NULL, p.bytes + 12, p.len - 12,
                                                           p.bytes, 12, NULL, nonce, s->outer_key);
    lp_add(&p, tag, sizeof tag);
    bend(s, LP_PART_PACKET, &p);
    return p;
}

lp_bytes lp_clear_packet(uint32_t index, uint64_t counter, uint32_t type, lp_bytes content)
{
    return make_packet(&(lp_stranger){ .index = index }, counter, type, content, false);
}

lp_bytes lp_stranger_packet(lp_stranger *s, uint32_t type, lp_bytes content)
{
    return make_packet(s, s->counter++, type, content, true);
}

static bool open_outer(const lp_stranger *s, lp_bytes *p)
{
    uint8_t nonce[12] = { 0 };
    memcpy(nonce, p->bytes + 4, 8);
    return p->len >= 36 &&
           crypto_aead_chacha20poly1305_ietf_decrypt(p->bytes + 12, NULL, NULL, p->bytes + 12, p->len - 12,
                                                     p->bytes, 12, nonce, s->outer_key) == 0;
}

lp_bytes lp_stranger_open(const lp_stranger *s, uint32_t type, lp_bytes packet)
{
    EXPECT(open_outer(s, &packet), "the library's packet does not open");
    assert_int_equal(lp_index(&packet), s->index);
    assert_int_equal(sw_load_le(packet.bytes + 12, 8), 1 | (uint64_t)type << 32);
    return lp_copy(packet.bytes + 20, packet.len - 36);
}

lp_bytes lp_stranger_data(lp_stranger *s, const char *text)
{
    uint8_t nonce[12];
    lp_bytes b = { .len = strlen(text) + 16 };
    sw_noise_nonce(nonce, s->sent++);
    crypto_aead_chacha20poly1305_ietf_encrypt(b.bytes, NULL, (const uint8_t *)text, strlen(text), NULL, 0,
                                              NULL, nonce, s->send_key);
    return lp_stranger_packet(s, LP_DATA, b);
}

void lp_stranger_expect_data(lp_stranger *s, lp_bytes packet, const char *text)
{
    uint8_t nonce[12];
    lp_bytes b = lp_stranger_open(s, LP_DATA, packet);
    sw_noise_nonce(nonce, s->received++);
    assert_int_equal(crypto_aead_chacha20poly1305_ietf_decrypt(b.bytes, NULL, NULL, b.bytes, b.len, NULL, 0,
                                                               nonce, s->receive_key),
                     0);
    assert_true(sw_text_is(sw_bytes(b.bytes, b.len - 16), text));
}

/* Two blocks of HKDF-Expand. */
static void expand(uint8_t out[64], const uint8_t prk[32], sw_text info)
{
    for (size_t block = 0; block < 2; block++) {
        lp_bytes input = lp_copy(out, 32 * block);
        lp_add(&input, info.at, info.len);
        lp_add_le(&input, block + 1, 1);
        sw_hmac_sha256(out + 32 * block, prk, 32, input.bytes, input.len);
    }
}

/* Gives CT and the mac, and the key and nonce for `auth`. The ephemeral key is the client's. */
static lp_bytes derive(lp_stranger *s, const uint8_t *kem_key, const uint8_t *ephemeral, uint8_t auth_key[64])
{
    uint8_t prk[33] = { 0 }, k0[64], key[64], k_pq[64], mix[96];
    (void)(s->is_client ? sw_x25519(prk + 1, lp_seed(5).bytes, kem_key)
                        : sw_x25519(prk + 1, s->local.secret, ephemeral));
    lp_bytes ct = { .len = 1 }, info = { .len = 1 };
    lp_add(&ct, ephemeral, 32);
    lp_add(&info, kem_key, 32);
    lp_add(&info, ct.bytes, ct.len);
    lp_add_le(&info, s->index, 4);
    expand(k0, prk, lp_text(&info));
    expand(key, k0, sw_text_of("Confirmation"));
    sw_hmac_sha256(ct.bytes + ct.len, key, 32, LITERAL("MAC-Input"));
    ct.len += 32;
    expand(k_pq, k0, sw_text_of("PSK"));
    expand(auth_key, k_pq, sw_text_of("AEAD-Initiator-Responder"));
    expand(s->handle_key, k_pq, sw_text_of("AEAD-Responder-Initiator"));
    expand(key, k_pq, sw_text_of("PSK-Registration"));
    memcpy(s->secret, key, 32);
    assert_true(sw_x25519(mix, s->local.secret, s->remote));
    memcpy(mix + 32, s->secret, 32);
    memcpy(mix + 64, s->salt, 32);
    sw_blake3_derive(s->psk, "nym-lp-psk-psq-v1", mix, sizeof mix);
    sw_blake3_derive(s->outer_key, "lp-outer-aead", s->psk, 32);
    return ct;
}

static void start_noise(lp_stranger *s, const sw_noise_protocol *protocol, bool initiator)
{
    lp_bytes secret = lp_copy(s->local.secret, 32);
    sw_x25519_pair local;
    bend(s, LP_PART_STATIC, &secret);
    memcpy(local.secret, secret.bytes, 32);
    sw_x25519_public(local.public_key, local.secret);
    lp_key ephemeral = lp_seed(initiator ? 6 : 7);
    sw_noise_start(&s->noise, &(sw_noise_setup){ .protocol = protocol,
                                                 .initiator = initiator,
                                                 .local = &local,
                                                 .ephemeral_secret = ephemeral.bytes,
                                                 .remote = initiator || s->step > 3 ? s->remote : NULL,
                                                 .psk = s->psk });
}

/* After a flaw, Noise may fail here. The message is then missing, for the library to refuse. */
static lp_bytes add_noise(lp_stranger *s, lp_bytes b)
{
    lp_bytes payload = { 0 };
    bend(s, LP_PART_PAYLOAD, &payload);
    sw_writer out = { .pos = b.bytes + b.len, .left = sizeof b.bytes - b.len };
    assert_true(sw_noise_write(&s->noise, lp_text(&payload), &out) == SW_OK || s->bent);
    b.len = sizeof b.bytes - out.left;
    return b;
}

static void read_noise(lp_stranger *s, const lp_bytes *packet, size_t len)
{
    bool sound = packet->len >= 36 + len &&
                 sw_noise_read(&s->noise, packet->bytes + packet->len - 16 - len, len, NULL) == SW_OK;
    assert_true(sound || s->bent);
}

static void split(lp_stranger *s)
{
    if (sw_noise_is_done(&s->noise))
        sw_noise_split(&s->noise, s->send_key, s->receive_key);
}

static void add_signature(const lp_stranger *s, lp_bytes *to, const lp_bytes *message)
{
    uint8_t signature[SW_SIGNATURE_SIZE];
    sw_sign(signature, &s->identity, message->bytes, message->len);
    lp_add(to, signature, sizeof signature);
}

static lp_bytes kkt(lp_stranger *s, const uint8_t *id)
{
    lp_bytes frame = lp_hex(s->is_client ? "1000ff00000000" : "1101ff00000000");
    lp_add(&frame, s->local.public_key, s->is_client ? 0 : 32);
    lp_add(&frame, id, 16);
    bend(s, LP_PART_KKT, &frame);
    add_signature(s, &frame, &frame);
    return make_packet(s, s->counter++, s->is_client ? LP_KKT_REQUEST : LP_KKT_RESPONSE, frame, false);
}

/* Seals `auth` onto `psq`, and follows that with the Noise message. */
static lp_bytes psq_packet(lp_stranger *s, lp_bytes psq, lp_bytes auth, const uint8_t key[64])
{
    uint8_t tag[16];
    bend(s, LP_PART_AUTH, &auth);
    crypto_aead_chacha20poly1305_ietf_encrypt_detached(auth.bytes, tag, NULL, auth.bytes, auth.len, NULL, 0,
                                                       NULL, key + 32, key);
    lp_add(&psq, tag, sizeof tag);
    if (auth.len > 63)
        lp_add_le(&psq, 0x40 | auth.len >> 8, 1);
    lp_add_le(&psq, auth.len, 1);
    lp_add(&psq, auth.bytes, auth.len);
    bend(s, LP_PART_PSQ, &psq);
    lp_bytes content = { 0 };
    lp_add_le(&content, psq.len, 2);
    lp_add(&content, psq.bytes, psq.len);
    return make_packet(s, s->counter++, LP_HANDSHAKE, add_noise(s, content), !s->is_client);
}

static lp_bytes client_step(lp_stranger *s, lp_bytes in)
{
    lp_bytes b = { 0 };
    uint8_t ephemeral[32], key[64];
    switch (s->step) {
    case 0:
        memset(s->salt, 3, sizeof s->salt);
        sw_store_le(s->salt, s->hello_secs, 8);
        lp_add_le(&b, s->index, 4);
        lp_add(&b, s->local.public_key, 32);
        lp_add(&b, s->identity.public_key, 32);
        lp_add(&b, s->salt, 32);
        return make_packet(s, 0, LP_HELLO, b, false);
    case 1:
        return kkt(s, lp_seed(4).bytes);
    case 2:
        sw_x25519_public(ephemeral, lp_seed(5).bytes);
        lp_bytes psq = derive(s, in.bytes + 27, ephemeral, key);
        sw_store_be(b.bytes, s->auth_ms / 1000, 8);
        sw_store_be(b.bytes + 8, s->auth_ms % 1000, 4);
        sw_store_be(b.bytes + 20, 3600000, 8);
        b.len = 28;
        add_signature(s, &b, &psq);
        lp_add(&b, s->identity.public_key, 32);
        start_noise(s, &sw_noise_xkpsk3, true);
        return psq_packet(s, psq, b, key);
    default:
        assert_true(open_outer(s, &in) || s->bent);
        read_noise(s, &in, 48);
        b = add_noise(s, b);
        split(s);
        return lp_stranger_packet(s, LP_HANDSHAKE, b);
    }
}

static lp_bytes gateway_step(lp_stranger *s, lp_bytes in)
{
    uint8_t key[64];
    switch (s->step) {
    case 0:
        s->index = (uint32_t)sw_load_le(in.bytes + 20, 4);
        memcpy(s->salt, in.bytes + 88, 32);
        return make_packet(s, 0, LP_ACK, nothing, false);
    case 1:
        return kkt(s, in.bytes + 27);
    case 2:
        derive(s, s->local.public_key, in.bytes + 23, key);
        if (crypto_aead_chacha20poly1305_ietf_decrypt_detached(in.bytes + 105, NULL, in.bytes + 105, 124,
                                                               in.bytes + 87, NULL, 0, key + 32, key) == 0)
            s->auth_ms = sw_load_be(in.bytes + 105, 8) * 1000 + sw_load_be(in.bytes + 113, 4);
        start_noise(s, &sw_noise_xkpsk3, false);
        read_noise(s, &in, 48);
        return psq_packet(s, nothing, lp_copy(LITERAL("nym-lp-handle")), s->handle_key);
    default:
        assert_true(open_outer(s, &in) || s->bent);
        read_noise(s, &in, 64);
        split(s);
        return make_packet(s, 0, LP_ACK, nothing, true);
    }
}

lp_bytes lp_stranger_step(lp_stranger *s, const lp_bytes *in)
{
    lp_bytes out = s->is_client ? client_step(s, *in) : gateway_step(s, *in);
    s->step++;
    return out;
}

lp_end lp_stranger_partner(const lp_stranger *s)
{
    lp_reset();
    sw_lewes_node *node = lp_node(s->is_client ? LP_GATEWAY : LP_CLIENT, (sw_lewes_options){ 0 });
    return s->is_client ? lp_accept(node, (sw_endpoint){ 0 }) : lp_dial(node, (sw_lewes_dial_options){ 0 });
}

sw_status lp_stranger_meet(lp_stranger *s, lp_end *end)
{
    sw_status status = SW_OK;
    while (status == SW_OK && s->step < 4)
        status = lp_feed(end, lp_stranger_step(s, &end->reply));
    return status;
}

void lp_stranger_read_kk(lp_stranger *s, uint32_t type, lp_bytes packet)
{
    lp_bytes content = lp_stranger_open(s, type, packet);
    assert_true(content.len == 49 && content.bytes[0] == 48);
    LP_OK(sw_noise_read(&s->noise, content.bytes + 1, 48, NULL));
}

lp_bytes lp_stranger_kk(lp_stranger *s, uint64_t i, const lp_bytes *kk1)
{
    lp_bytes material = lp_copy(s->secret, 32);
    lp_add_le(&material, i, 8);
    sw_blake3_derive(s->psk, "lp-subsession-psk-v1", material.bytes, material.len);
    start_noise(s, &sw_noise_kkpsk0, !kk1);
    if (kk1)
        lp_stranger_read_kk(s, LP_KK1, *kk1);
    return add_noise(s, lp_hex("30"));
}

lp_bytes lp_stranger_ready(lp_stranger *s, uint32_t index)
{
    lp_bytes content = { 5, { 0xfc } };
    sw_store_be(content.bytes + 1, index, 4);
    return lp_stranger_packet(s, LP_READY, content);
}

void lp_stranger_promote(lp_stranger *s, uint32_t index)
{
    split(s);
    sw_blake3_derive(s->outer_key, "lp-outer-aead", s->psk, 32);
    s->index = index;
    s->counter = s->sent = s->received = 0;
}
