#include "lwf/identity.h"

#include "core/text.h"
#include "crypto/base64.h"
#include "crypto/blake3/blake3.h"
#include "crypto/sha256.h"

enum { PREFIX = 5, CHECK = 5, SPELT = SW_LWF_CARD_SIZE + CHECK };

static const char prefix[PREFIX] = { 'l', 'w', 'f', '3', ':' };

void sw_lwf_id_from_card(sw_lwf_id *id, const uint8_t card[SW_LWF_CARD_SIZE])
{
    uint8_t digest[SW_BLAKE3_SIZE];
    memcpy(id->card, card, sizeof id->card);
    sw_blake3_derive(digest, "sealwire lwf3 cellid", card, SW_LWF_CARD_SIZE);
    memcpy(id->cell, digest, sizeof id->cell);
    sw_blake3(digest, sw_lwf_exchange_key(id), SW_CURVE_KEY_SIZE);
    memcpy(id->hint, digest, sizeof id->hint);
}

static void derive(sw_lwf_self *self, const uint8_t seed[SW_LWF_KEY_SIZE])
{
    static const char label[] = "libertaria-soulkey-x25519-v1";
    sw_sha256_state hash;
    sw_sha256_start(&hash);
    sw_sha256_add(&hash, seed, SW_LWF_KEY_SIZE);
    sw_sha256_add(&hash, label, sizeof label - 1);
    sw_sha256_finish(&hash, self->exchange.secret);
    sw_x25519_public(self->exchange.public_key, self->exchange.secret);
    sw_signing_key_init(&self->signing, seed);

    uint8_t card[SW_LWF_CARD_SIZE];
    memcpy(card, self->signing.public_key, SW_CURVE_KEY_SIZE);
    memcpy(card + SW_CURVE_KEY_SIZE, self->exchange.public_key, SW_CURVE_KEY_SIZE);
    sw_lwf_id_from_card(&self->id, card);
}

sw_status sw_lwf_self_init(sw_lwf_self *self, const uint8_t seed[SW_LWF_KEY_SIZE])
{
    derive(self, seed);
    return sw_aead_init(&self->aead, sw_aead_best());
}

void sw_lwf_self_release(sw_lwf_self *self)
{
    sw_aead_release(&self->aead);
    sw_wipe(self, sizeof *self);
}

void sw_lwf_id_from_seed(const uint8_t seed[SW_LWF_KEY_SIZE], sw_lwf_id *id)
{
    sw_lwf_self self;
    derive(&self, seed);
    *id = self.id;
    sw_wipe(&self, sizeof self);
}

void sw_lwf_id_format(const sw_lwf_id *id, char address[SW_LWF_ADDRESS_TEXT])
{
    uint8_t bytes[SPELT];
    memcpy(bytes, id->card, SW_LWF_CARD_SIZE);
    memcpy(bytes + SW_LWF_CARD_SIZE, id->cell, CHECK);
    memcpy(address, prefix, PREFIX);
    sw_base64url_encode(address + PREFIX, bytes, sizeof bytes);
}

sw_status sw_lwf_id_parse(sw_text address, sw_lwf_id *id)
{
    uint8_t bytes[SPELT];
    if (address.len < PREFIX || memcmp(address.at, prefix, PREFIX) != 0 ||
        !sw_base64url_decode(bytes, sizeof bytes, (sw_text){ address.at + PREFIX, address.len - PREFIX }))
        return SW_ERR_MALFORMED;
    sw_lwf_id_from_card(id, bytes);
    return memcmp(id->cell, bytes + SW_LWF_CARD_SIZE, CHECK) == 0 ? SW_OK : SW_ERR_AUTH;
}

static void stored_key(uint8_t *key, const uint8_t *shared, const sw_lwf_id *from, const sw_lwf_id *to,
                       const uint8_t *psk)
{
    sw_blake3_state hash;
    sw_blake3_start_derive(&hash, "sealwire lwf3 mode-b key");
    sw_blake3_add(&hash, shared, SW_CURVE_KEY_SIZE);
    sw_blake3_add(&hash, from->card, SW_LWF_CARD_SIZE);
    sw_blake3_add(&hash, to->card, SW_LWF_CARD_SIZE);
    sw_blake3_add(&hash, psk, SW_LWF_KEY_SIZE);
    sw_blake3_finish(&hash, key, SW_AEAD_KEY_SIZE);
}

bool sw_lwf_stored_keys(sw_lwf_key_pair *keys, const sw_lwf_self *self, const sw_lwf_contact *contact)
{
    uint8_t shared[SW_CURVE_KEY_SIZE];
    if (!sw_x25519(shared, self->exchange.secret, sw_lwf_exchange_key(&contact->id)))
        return false;
    stored_key(keys->send, shared, &self->id, &contact->id, contact->psk);
    stored_key(keys->receive, shared, &contact->id, &self->id, contact->psk);
    sw_wipe(shared, sizeof shared);
    return true;
}
