/* LWF's values as text, on the command line, in files and in output. */
#pragma once

#include <net/if.h>
#include <sealwire/lwf.h>

#include "core/remote.h"
#include "runtime/format.h"

typedef struct {
    char text[SW_LWF_ADDRESS_TEXT];
} lwf_address;

lwf_address lwf_format_address(const sw_lwf_id *id);

/* As sw_lwf_id_parse, but it forgives what mail and chat put around an address, and inside it. */
sw_status lwf_parse_address(sw_text text, sw_lwf_id *id);

const char *lwf_mode_name(sw_lwf_mode mode);

/* A link as a user writes it: "HOST:PORT", "INTERFACE/MAC", or an interface alone. */
typedef struct {
    sw_remote remote;
    char interface[IFNAMSIZ];
    uint8_t mac[6];
} lwf_link;

static inline bool lwf_link_is_set(const lwf_link *link)
{
    return link->interface[0] || link->remote.port;
}

/* The first takes UDP or "INTERFACE/MAC", and the second Ethernet with or without the MAC. */
bool lwf_link_parse(sw_text text, lwf_link *link);
bool lwf_link_parse_ethernet(sw_text text, lwf_link *link);

typedef struct {
    char text[sizeof((sw_remote *)0)->text];
} lwf_link_text;

lwf_link_text lwf_link_format(const lwf_link *link);
