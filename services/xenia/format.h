/* Scopes and other people's text, as the user sees them. */
#pragma once

#include <sealwire/xenia.h>

#include "core/text.h"

const char *xenia_scope_name(sw_xenia_scope scope);
const char *xenia_scope_meaning(sw_xenia_scope scope); /* of what the technician may do */
bool xenia_scope_parse(sw_text name, sw_xenia_scope *scope);

typedef struct {
    char text[208];
} xenia_shown;

/* Escaped, on one line, and cut short. */
xenia_shown xenia_show(sw_text text);

/* A request's reason is the technician's name, a newline, and why. */
void xenia_read_request(const sw_xenia_message *request, xenia_shown *name, xenia_shown *why);

/* The reason of a response or revocation, without the digest of its request. */
xenia_shown xenia_read_answer(const sw_xenia_message *answer);
