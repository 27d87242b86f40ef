/* Makes a bundle of a source. */
#pragma once

#include "services/lwf/contacts.h"
#include "services/lwf/source.h"
#include "services/lwf/workers.h"

typedef struct {
    const uint8_t *seed;
    const sw_lwf_contact *to; /* for several, it is a shared bundle, which only `open` reads */
    size_t to_count;
    sw_lwf_message message;
    lwf_source *source;
    lwf_workers *workers;
    int (*write)(void *out, sw_text data); /* returns 0 or -errno */
    void *out;
    sw_blake3_state *hash; /* if set, it takes the content */
} lwf_sealing;

/* The contact, with the hint of its relay. */
sw_lwf_contact lwf_recipient(const lwf_contacts *contacts, const lwf_contact *contact);

/* False after saying why not. */
bool lwf_seal_source(const lwf_sealing *sealing);
