/* The options that several commands share. */
#pragma once

#include "cli/command.h"
#include "services/lwf/messages.h"

/* clang-format off */
#define LWF_DAEMON_OPTIONS \
    { "listen", "ADDRESS", "Where to listen (default: port 8710 of every address; with --eth, any)" }, \
    { "eth", "IF", "Listen on bare Ethernet too; may be repeated" }, \
    { "rate", "N", "Datagrams a second to take from each link address (default 100000)" }, \
    { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" }
#define LWF_MTU_OPTION { "mtu", "BYTES", "The largest datagram to send, 256 to 9000 (default 1350)" }
#define LWF_NO_TCP_OPTION { "no-tcp", NULL, "Use only UDP and Ethernet" }
#define LWF_ROUTE_OPTION { "route", "WHO=LINK", "Forward to HOST:PORT or IF/MAC; may be repeated" }
/* clang-format on */

/* Adds the shared options to `options`, and runs the node. Returns the exit status. */
int lwf_run_node(const cli_call *call, lwf_options *options, rt_child_main *capsule_main);

/* Each value of an option, and then each argument, in an array to free. NULL after saying why not. */
const char **lwf_list_values(const cli_call *call, const char *option, size_t *count);

/* Whether `path` can be sent under --name, or else under its own. False after a usage error. */
bool lwf_check_name(const cli_call *call, const char *path);
