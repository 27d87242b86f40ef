/* The single-use code: twenty characters that can be read aloud. The first twelve name the channel, and a
 * relay sees them. The next seven are the secret. The last is a check. */
#pragma once

#include "core/text.h"
#include "services/xenia/rendezvous.h"

enum { XENIA_SECRET_SIZE = 7 };

typedef struct {
    char channel[XENIA_CHANNEL_SIZE], secret[XENIA_SECRET_SIZE], check;
} xenia_code;

xenia_code xenia_code_new(void);
sw_label xenia_code_format(const xenia_code *code);

/* Takes any case, spaces and dashes, and letters for the digits that they look like. Returns NULL, or what is
 * wrong. */
const char *xenia_code_parse(sw_text text, xenia_code *code);

/* What a handshake is run with. */
typedef struct {
    char channel[XENIA_CHANNEL_SIZE], secret[32];
    size_t secret_len;
} xenia_password;

xenia_password xenia_code_password(const xenia_code *code);

/* One that nobody could guess, since nobody has to type it. */
xenia_password xenia_password_new(void);
