/* The first sizes of the structs that both wires read and write. */
#pragma once

#include <sealwire/lewes.h>

#include "core/options.h"

SW_FIRST_RELEASED(sw_lewes_request, unix_secs, 176);
SW_FIRST_RELEASED(sw_lewes_response, ipv6, 152);
