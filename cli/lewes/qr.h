/* QR codes on stdout. libqrencode is loaded only by the command that prints one. */
#pragma once

#include "core/buffer.h"

/* False after saying why not. */
bool cli_qr_load(void);

/* After that, prints `text` as a code, and releases it. Returns the exit status. */
int cli_print_qr(sw_buffer *text);
