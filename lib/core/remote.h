/* Somewhere to dial, as a user writes it. */
#pragma once

#include "core/endpoint.h"

typedef struct {
    char host[256]; /* a name, "a.b.c.d" or "[IPV6]" */
    uint16_t port;
    char text[264]; /* "HOST:PORT" */
} sw_remote;

/* Reads "HOST:PORT"; "PORT", which means loopback; or with a `default_port`, "HOST". Says nothing. */
bool sw_remote_parse(sw_text text, uint16_t default_port, sw_remote *remote);
