/* What must hold of the screen model, whatever it is sent. */
#pragma once

#include "core/text.h"

/* Each byte of `script` picks a piece of output, or a resize. Then a snapshot must rebuild the screen, and a
 * smaller window must show a true part of it. */
void check_screen_script(sw_text script);

/* Any bytes at all: the cursor stays on the screen, and what is painted is safe to show. */
void check_screen_output(sw_text output);
