/* A refused registration, whose status and cause travel as one string on both wires. */
#pragma once

#include <sealwire/lewes.h>

#include "core/cursor.h"

void sw_lp_refusal_read(sw_text text, sw_lewes_response *response);
void sw_lp_refusal_write(sw_writer *w, const sw_lewes_response *response);
