/* The sandboxed processes that decode and verify tickets. */
#pragma once

#include "cli/lewes/config.h"
#include "cli/lewes/notes.h"
#include "runtime/child.h"

typedef struct {
    const lewes_config *config;
    sw_lewes_verifier *verifiers[LEWES_MAX_AUTHORITIES];
} lewes_authorities;

/* False after saying why not. Release them either way. */
bool lewes_authorities_load(lewes_authorities *authorities, const lewes_config *config);
void lewes_authorities_release(lewes_authorities *authorities);

int lewes_checker_start(rt_child *checker, lewes_authorities *authorities);

/* LEWES_NOTE_READ makes the cheap checks, and LEWES_NOTE_VERIFY the pairings too. False if it has failed. */
bool lewes_checker_ask(const rt_child *checker, lewes_note question,
                       const uint8_t gateway_key[SW_LEWES_KEY_SIZE], sw_text ticket, lewes_receipt *receipt);
