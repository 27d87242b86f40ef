/* Talking to a running node, ours or stock's. */
#pragma once

#include <errno.h>
#include <jansson.h>
#include <stdbool.h>

#include "core/buffer.h"

/* Sends `request`, one or more lines, and waits for `count` replies. Returns 0 or -errno, and says nothing.
 */
int subnetra_exchange(const char *request, unsigned timeout_ms, sw_buffer *replies, size_t count);

/* The same, but false after saying what went wrong. */
bool subnetra_ask(const char *request, sw_buffer *replies, size_t count);

/* The same for one request that the node may refuse, which is explained too. */
bool subnetra_command_node(const char *request, sw_buffer *reply);

/* What those two say: of an error from subnetra_exchange, and of a reply that is a refusal. */
void subnetra_explain_exchange(int err);
void subnetra_explain_refusal(const sw_buffer *reply);

static inline bool subnetra_not_running(int err)
{
    return err == -ENOENT || err == -ECONNREFUSED;
}

/* Parses the reply to `status --json`. NULL after saying what went wrong. */
json_t *subnetra_parse_status(const sw_buffer *reply);

/* Appends a line for each drop counter that is not zero, with its likely cause. */
void subnetra_add_drops(sw_buffer *out, json_t *status);
