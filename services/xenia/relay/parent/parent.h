/* The parent process of `relay`. It holds the listening socket, reads nothing from the network, and replaces
 * a worker or a metrics server that ends or hangs. */
#pragma once

#include "services/xenia/relay/settings.h"

/* Runs until stopped. False after saying what failed. */
bool xenia_relay_run(xenia_relay_settings *settings);
