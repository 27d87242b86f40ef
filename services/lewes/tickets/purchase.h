/* Buying books: a wallet's requests, and the authority's answers to them. */
#pragma once

#include <sealwire/lewes.h>

typedef struct {
    const char *state_dir;   /* NULL for the default */
    const char *pin_path;    /* NULL, or an authority's public key to pin in place of any earlier pin */
    const char *fingerprint; /* NULL, or to add a book: pin its key instead, if that has this fingerprint */
} lewes_purchase_options;

/* Both return false after saying why not. */
bool lewes_purchase_request(const lewes_purchase_options *options, sw_lewes_ticket_type type,
                            uint8_t order[SW_LEWES_ORDER_SIZE]);
bool lewes_purchase_add(const lewes_purchase_options *options, const sw_lewes_verifier *authority,
                        const uint8_t answer[SW_LEWES_ANSWER_SIZE], uint64_t epoch);
