/* Keys, and the names that follow from them. */
#pragma once

#include <sealwire/lwf.h>

#include "core/endpoint.h"
#include "core/options.h"
#include "crypto/aead.h"
#include "crypto/curve25519.h"

/* All that one thread needs to seal and open frames. */
typedef struct {
    sw_lwf_id id;
    sw_signing_key signing;
    sw_x25519_pair exchange;
    sw_aead aead;
} sw_lwf_self;

/* Errors: SW_ERR_NO_MEMORY. */
sw_status sw_lwf_self_init(sw_lwf_self *self, const uint8_t seed[SW_LWF_KEY_SIZE]);
void sw_lwf_self_release(sw_lwf_self *self);

void sw_lwf_id_from_card(sw_lwf_id *id, const uint8_t card[SW_LWF_CARD_SIZE]);

static inline const uint8_t *sw_lwf_exchange_key(const sw_lwf_id *id)
{
    return id->card + SW_CURVE_KEY_SIZE;
}

static inline bool sw_lwf_same_cell(const uint8_t *a, const uint8_t *b)
{
    return memcmp(a, b, SW_LWF_CELL_SIZE) == 0;
}

static inline bool sw_lwf_same_neighbour(const sw_lwf_neighbour *a, const sw_lwf_neighbour *b)
{
    return a->interface == b->interface &&
           (a->interface ? memcmp(a->mac, b->mac, sizeof a->mac) == 0 : sw_endpoint_equal(&a->udp, &b->udp));
}

static inline bool sw_lwf_is_stream(const sw_lwf_neighbour *neighbour)
{
    return neighbour->interface & SW_LWF_STREAM;
}

SW_FIRST_RELEASED(sw_lwf_contact, relay_hint, 176);

/* Copies a caller's contact, which may be NULL. The copy holds the psk. */
static inline bool sw_lwf_contact_read(sw_lwf_contact *ours, const sw_lwf_contact *theirs)
{
    return theirs && SW_SIZED_READ(sw_lwf_contact, ours, theirs);
}

/* Mode B has a key for each direction. */
typedef struct {
    uint8_t send[SW_AEAD_KEY_SIZE], receive[SW_AEAD_KEY_SIZE];
} sw_lwf_key_pair;

/* False if the contact's key is of small order. */
bool sw_lwf_stored_keys(sw_lwf_key_pair *keys, const sw_lwf_self *self, const sw_lwf_contact *contact);
