/* Makes a bundle of a stream. */
#pragma once

#include "crypto/blake3/blake3.h"
#include "services/lwf/contacts.h"

typedef struct {
    const uint8_t *seed;
    sw_lwf_contact to;
    sw_lwf_message message;
    sw_text head; /* the name, or all of the stream if `in` is -1 */
    int in, out;
    size_t threads;
    sw_blake3_state *hash; /* if set, it takes what is read from `in` */
} lwf_sealing;

/* The contact, with the hint of its relay. */
sw_lwf_contact lwf_recipient(const lwf_contacts *contacts, const lwf_contact *contact);

/* False after saying why not. */
bool lwf_seal_stream(const lwf_sealing *sealing);
