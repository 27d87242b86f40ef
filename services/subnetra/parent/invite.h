/* What a hub does for `invite NAME SECONDS [CIDR...]` and `revoke NAME` on its control socket. */
#pragma once

#include "mesh/enrol/hub.h"

/* `words` follows the verb. */
void subnetra_serve_invite(sw_enrol_hub *hub, const uint8_t hub_key[SW_LEWES_KEY_SIZE], sw_text words,
                           sw_buffer *reply);
void subnetra_serve_revoke(sw_enrol_hub *hub, sw_text words, sw_buffer *reply);
