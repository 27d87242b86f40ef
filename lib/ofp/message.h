/* OFP's messages, to and from JSON. Both directions follow one table, in message.c. */
#pragma once

#include "ofp/agents.h"

typedef enum {
    /* requests */
    OFP_HANDSHAKE,
    OFP_PING,
    OFP_DISCOVER,
    OFP_AGENT_MESSAGE,
    OFP_UNKNOWN_REQUEST,
    /* responses */
    OFP_HANDSHAKE_ACK,
    OFP_PONG,
    OFP_DISCOVER_RESULT,
    OFP_AGENT_RESPONSE,
    OFP_ERROR,
    OFP_UNKNOWN_RESPONSE,
    /* notifications */
    OFP_AGENT_SPAWNED,
    OFP_AGENT_TERMINATED,
    OFP_SHUTTING_DOWN,
    OFP_UNKNOWN_EVENT,
    OFP_UNKNOWN_TYPE,
} sw_ofp_kind;

typedef enum {
    OFP_ID,
    OFP_TYPE,
    OFP_METHOD,
    OFP_EVENT,
    OFP_NODE_ID,
    OFP_NODE_NAME,
    OFP_PROTOCOL_VERSION,
    OFP_AGENTS,
    OFP_NONCE,
    OFP_AUTH_HMAC,
    OFP_PUBLIC_KEY,
    OFP_IDENTITY_SIGNATURE,
    OFP_EPHEMERAL_PUBKEY,
    OFP_QUERY,
    OFP_AGENT,
    OFP_CODE,
    OFP_MESSAGE,
    OFP_SENDER,
    OFP_UPTIME_SECS,
    OFP_TEXT,
    OFP_AGENT_ID,
    OFP_KEYS
} sw_ofp_key;

typedef struct {
    sw_ofp_kind kind;
    sw_text strings[OFP_KEYS]; /* one that is unset has no `at` */
    sw_text tag;               /* its method or event, or its type if that is unknown */
    /* No message has two numbers, or both an `agents` and an `agent` object. */
    uint64_t number; /* a `code` is in two's complement */
    const sw_ofp_agent *const *agents;
    size_t agent_count;
    sw_ofp_agents owned; /* behind `agents`, in a message that was decoded */
} sw_ofp_message;

/* The message borrows `json`, which is changed. Release it whatever the result.
 * Errors: SW_ERR_MALFORMED, SW_ERR_LIMIT (too many agents), SW_ERR_NO_MEMORY. */
sw_status sw_ofp_decode(sw_ofp_message *message, char *json, size_t len);
void sw_ofp_message_release(sw_ofp_message *message);

/* Appends it exactly as the reference would write it. */
void sw_ofp_encode(sw_buffer *out, const sw_ofp_message *message);
void sw_ofp_encode_agent(sw_buffer *out, const sw_ofp_agent *agent);

static inline bool sw_ofp_is_response(sw_ofp_kind kind)
{
    return kind >= OFP_HANDSHAKE_ACK && kind <= OFP_UNKNOWN_RESPONSE;
}

/* ---- The table ---- */

typedef enum {
    OFP_END,
    OFP_STRING,
    OFP_STRING_OR_EMPTY,   /* missing reads as "" */
    OFP_STRING_OR_NULL,    /* missing or null is unset, which is written as null */
    OFP_STRING_OR_MISSING, /* the same, but then it is left out */
    OFP_U32,
    OFP_I32,
    OFP_U64,
    OFP_ONE_AGENT,
    OFP_AGENT_LIST,
} sw_ofp_form;

typedef struct {
    sw_ofp_key key;
    sw_ofp_form form;
} sw_ofp_field;

typedef struct {
    const char *type;
    sw_ofp_key tag_key;
    const char *tag;            /* NULL: any that is unknown */
    const sw_ofp_field *fields; /* in the order of writing, up to OFP_END */
} sw_ofp_layout;

extern const char *const sw_ofp_key_names[OFP_KEYS];
extern const sw_ofp_layout sw_ofp_layouts[OFP_UNKNOWN_TYPE];
