/* Xenia's options, which the handshake fills in and the session reads. */
#pragma once

#include <sealwire/xenia.h>

#include "core/options.h"

SW_FIRST_RELEASED(sw_xenia_options, max_inflated, 176);
