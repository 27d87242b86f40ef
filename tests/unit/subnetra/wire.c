#include "tests/unit/subnetra/wire.h"

#include <sodium.h>

static void put_le(uint8_t *bytes, size_t width, uint64_t value)
{
    for (size_t i = 0; i < width; i++, value >>= 8)
        bytes[i] = (uint8_t)value;
}

static void derive(uint8_t out[32], const uint8_t key[32], const char *label, const uint8_t *context,
                   size_t len)
{
    crypto_generichash_blake2b_state state;
    crypto_generichash_blake2b_init(&state, key, 32, 32);
    crypto_generichash_blake2b_update(&state, (const uint8_t *)label, strlen(label));
    crypto_generichash_blake2b_update(&state, context, len);
    crypto_generichash_blake2b_final(&state, out, 32);
}

parcel wire_seal(const envelope *e, const parcel *inner)
{
    uint8_t ids[8], epoch[8], link_key[32], session_key[32], pad[32], nonce[12] = { 0 };
    put_be(ids, 4, e->from);
    put_be(ids + 4, 4, e->to);
    put_be(epoch, 8, e->epoch);
    derive(link_key, e->psk, "subnetra-v1-link", ids, sizeof ids);
    derive(session_key, link_key, "subnetra-v1-session", epoch, sizeof epoch);

    size_t len = inner ? inner->len : 0;
    parcel out = { .bytes = { e->version, e->flags }, .len = 20 + len + 16 };
    EXPECT(out.len <= sizeof out.bytes, "%zu bytes do not fit a parcel", out.len);
    put_le(out.bytes + 2, 2, e->key_id);
    put_le(out.bytes + 4, 8, e->epoch);
    put_le(out.bytes + 12, 8, e->seq);
    put_le(nonce, 8, e->seq);
    crypto_aead_chacha20poly1305_ietf_encrypt(out.bytes + 20, NULL, inner ? inner->bytes : NULL, len, NULL, 0,
                                              NULL, nonce, session_key);

    derive(pad, link_key, "subnetra-v1-obfs", out.bytes + 20 + len, 16);
    for (size_t i = 0; e->masked && i < 20; i++)
        out.bytes[i] ^= pad[i];
    return out;
}
