/* The language of the control socket, which is also that of saved rules. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/text.h"

enum { SUBNETRA_MAX_REQUEST = 4096 };

typedef enum {
    SUBNETRA_STATUS,
    SUBNETRA_STATUS_JSON,
    SUBNETRA_POLICY_SHOW,
    SUBNETRA_POLICY_ADD,
    SUBNETRA_SAVE,
    /* not stock's */
    SUBNETRA_POLICY_DEL,
    SUBNETRA_RELOAD,
    SUBNETRA_REBIND,
    SUBNETRA_INVITE,
    SUBNETRA_REVOKE,
    SUBNETRA_PING,
} subnetra_verb;

typedef struct {
    subnetra_verb verb;
    sw_subnetra_rule rule;
    bool has_src, has_dst, has_action, has_target;
    sw_text words; /* after `invite`, `revoke` or `ping` */
} subnetra_request;

/* Empty after the last. Only spaces part words. */
sw_text subnetra_next_word(sw_text *line);

/* Returns NULL, or stock's name for the error. */
const char *subnetra_request_parse(sw_text line, subnetra_request *request);

/* Takes the next rule off the reply to `policy show`. */
bool subnetra_next_rule(sw_text *lines, sw_subnetra_rule *rule);

/* Whether `rule` has every field that the request gave. */
bool subnetra_request_matches(const subnetra_request *request, const sw_subnetra_rule *rule);

/* Appends "policy VERB --src ...", and a newline. */
void subnetra_add_rule_line(sw_buffer *out, const char *verb, const sw_subnetra_rule *rule);
