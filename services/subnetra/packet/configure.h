/* The parent's messages that change the node. It has checked all of them, so only memory can run out. */
#pragma once

#include "services/subnetra/messages.h"

/* Takes a PACKET_CONFIGURE. It makes the node if there is none. */
sw_status subnetra_configure_node(sw_subnetra_node **node, const sw_buffer *body);

/* Takes a message about one peer, or one rule. `port` is that of the first socket. */
int subnetra_edit_node(sw_subnetra_node *node, uint16_t port, const rt_message *message);
