/* What must hold of the gateway's parsers for any input. The tests and the fuzzers share it. */
#pragma once

#include "services/lewes/messages.h"

/* Each returns whether the input was accepted. */
bool expect_sound_config(sw_text text);
bool expect_sound_dump(sw_text text);
bool expect_sound_message(uint32_t type, sw_text body);
