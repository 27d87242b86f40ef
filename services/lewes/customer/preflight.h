/* What to make sure of before a ticket is spent on a config. Each is false after saying why not. */
#pragma once

#include "services/lewes/customer/hop.h"

/* That the config can go there. */
bool lewes_preflight_file(const char *path);

/* That wg-quick will take it on this host. */
bool lewes_preflight_host(const char *path, const lewes_tunnel_options *options);

/* Says that a config goes without IPv6, and whether that lets traffic pass the tunnel by. */
void lewes_preflight_explain_ipv4_only(void);
