/* The sandboxed processes that decode and verify tickets. */
#pragma once

#include "runtime/child.h"
#include "services/lewes/config.h"
#include "services/lewes/messages.h"

typedef struct {
    const lewes_config *config;
    sw_lewes_verifier *verifiers[LEWES_MAX_AUTHORITIES];
} lewes_authorities;

/* False after saying why not. Release them either way. */
bool lewes_authorities_load(lewes_authorities *authorities, const lewes_config *config);
void lewes_authorities_release(lewes_authorities *authorities);

/* Its context is the authorities. LEWES_MSG_READ makes the cheap checks, and LEWES_MSG_VERIFY the pairings
 * too. */
rt_child_main lewes_checker_main;
