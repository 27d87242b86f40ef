/* The table of messages, and writing them. */
#include "ofp/message.h"

#include <inttypes.h>

#include "core/json.h"

const char *const sw_ofp_key_names[OFP_KEYS] = {
    [OFP_ID] = "id",
    [OFP_TYPE] = "type",
    [OFP_METHOD] = "method",
    [OFP_EVENT] = "event",
    [OFP_NODE_ID] = "node_id",
    [OFP_NODE_NAME] = "node_name",
    [OFP_PROTOCOL_VERSION] = "protocol_version",
    [OFP_AGENTS] = "agents",
    [OFP_NONCE] = "nonce",
    [OFP_AUTH_HMAC] = "auth_hmac",
    [OFP_PUBLIC_KEY] = "public_key",
    [OFP_IDENTITY_SIGNATURE] = "identity_signature",
    [OFP_EPHEMERAL_PUBKEY] = "ephemeral_pubkey",
    [OFP_QUERY] = "query",
    [OFP_AGENT] = "agent",
    [OFP_CODE] = "code",
    [OFP_MESSAGE] = "message",
    [OFP_SENDER] = "sender",
    [OFP_UPTIME_SECS] = "uptime_secs",
    [OFP_TEXT] = "text",
    [OFP_AGENT_ID] = "agent_id",
};

static const sw_ofp_field none[] = { { 0 } };
static const sw_ofp_field hello[] = {
    { OFP_NODE_ID, OFP_STRING },
    { OFP_NODE_NAME, OFP_STRING },
    { OFP_PROTOCOL_VERSION, OFP_U32 },
    { OFP_AGENTS, OFP_AGENT_LIST },
    { OFP_NONCE, OFP_STRING_OR_EMPTY },
    { OFP_AUTH_HMAC, OFP_STRING_OR_EMPTY },
    { OFP_PUBLIC_KEY, OFP_STRING_OR_MISSING },
    { OFP_IDENTITY_SIGNATURE, OFP_STRING_OR_MISSING },
    { OFP_EPHEMERAL_PUBKEY, OFP_STRING_OR_MISSING },
    { 0 },
};
static const sw_ofp_field discover[] = { { OFP_QUERY, OFP_STRING }, { 0 } };
static const sw_ofp_field agent_message[] = {
    { OFP_AGENT, OFP_STRING }, { OFP_MESSAGE, OFP_STRING }, { OFP_SENDER, OFP_STRING_OR_NULL }, { 0 }
};
static const sw_ofp_field pong[] = { { OFP_UPTIME_SECS, OFP_U64 }, { 0 } };
static const sw_ofp_field discover_result[] = { { OFP_AGENTS, OFP_AGENT_LIST }, { 0 } };
static const sw_ofp_field agent_response[] = { { OFP_TEXT, OFP_STRING }, { 0 } };
static const sw_ofp_field error[] = { { OFP_CODE, OFP_I32 }, { OFP_MESSAGE, OFP_STRING }, { 0 } };
static const sw_ofp_field spawned[] = { { OFP_AGENT, OFP_ONE_AGENT }, { 0 } };
static const sw_ofp_field terminated[] = { { OFP_AGENT_ID, OFP_STRING }, { 0 } };

const sw_ofp_layout sw_ofp_layouts[OFP_UNKNOWN_TYPE] = {
    [OFP_HANDSHAKE] = { "request", OFP_METHOD, "handshake", hello },
    [OFP_PING] = { "request", OFP_METHOD, "ping", none },
    [OFP_DISCOVER] = { "request", OFP_METHOD, "discover", discover },
    [OFP_AGENT_MESSAGE] = { "request", OFP_METHOD, "agent_message", agent_message },
    [OFP_UNKNOWN_REQUEST] = { "request", OFP_METHOD, NULL, none },
    [OFP_HANDSHAKE_ACK] = { "response", OFP_METHOD, "handshake_ack", hello },
    [OFP_PONG] = { "response", OFP_METHOD, "pong", pong },
    [OFP_DISCOVER_RESULT] = { "response", OFP_METHOD, "discover_result", discover_result },
    [OFP_AGENT_RESPONSE] = { "response", OFP_METHOD, "agent_response", agent_response },
    [OFP_ERROR] = { "response", OFP_METHOD, "error", error },
    [OFP_UNKNOWN_RESPONSE] = { "response", OFP_METHOD, NULL, none },
    [OFP_AGENT_SPAWNED] = { "notification", OFP_EVENT, "agent_spawned", spawned },
    [OFP_AGENT_TERMINATED] = { "notification", OFP_EVENT, "agent_terminated", terminated },
    [OFP_SHUTTING_DOWN] = { "notification", OFP_EVENT, "shutting_down", none },
    [OFP_UNKNOWN_EVENT] = { "notification", OFP_EVENT, NULL, none },
};

static void add_literal(sw_buffer *out, const char *literal)
{
    sw_buffer_add(out, literal, strlen(literal));
}

static void add_string(sw_buffer *out, const char *before, sw_text text)
{
    add_literal(out, before);
    sw_json_add_string(out, text);
}

static void add_strings(sw_buffer *out, const char *before, const sw_text *texts, size_t count)
{
    add_literal(out, before);
    for (size_t i = 0; i < count; i++)
        add_string(out, i ? "," : "", texts[i]);
    add_literal(out, "]");
}

void sw_ofp_encode_agent(sw_buffer *out, const sw_ofp_agent *agent)
{
    add_string(out, "{\"id\":", agent->id);
    add_string(out, ",\"name\":", agent->name);
    add_string(out, ",\"description\":", agent->description);
    add_strings(out, ",\"tags\":[", agent->tags, agent->tag_count);
    add_strings(out, ",\"tools\":[", agent->tools, agent->tool_count);
    add_string(out, ",\"state\":", agent->state);
    add_literal(out, "}");
}

static void add_key(sw_buffer *out, sw_ofp_key key)
{
    add_string(out, ",", sw_text_of(sw_ofp_key_names[key]));
    add_literal(out, ":");
}

static void add_value(sw_buffer *out, const sw_ofp_message *message, const sw_ofp_field *field)
{
    if (field->form == OFP_I32) {
        sw_buffer_printf(out, "%" PRId32, (int32_t)message->number);
    } else if (field->form == OFP_U32 || field->form == OFP_U64) {
        sw_buffer_printf(out, "%" PRIu64, message->number);
    } else if (field->form == OFP_ONE_AGENT) {
        sw_ofp_encode_agent(out, message->agents[0]);
    } else if (field->form == OFP_AGENT_LIST) {
        add_literal(out, "[");
        for (size_t i = 0; i < message->agent_count; i++) {
            add_literal(out, i ? "," : "");
            sw_ofp_encode_agent(out, message->agents[i]);
        }
        add_literal(out, "]");
    } else if (field->form == OFP_STRING_OR_NULL && !message->strings[field->key].at) {
        add_literal(out, "null");
    } else {
        sw_json_add_string(out, message->strings[field->key]);
    }
}

void sw_ofp_encode(sw_buffer *out, const sw_ofp_message *message)
{
    const sw_ofp_layout *layout = &sw_ofp_layouts[message->kind];
    add_string(out, "{\"id\":", message->strings[OFP_ID]);
    add_string(out, ",\"type\":", sw_text_of(layout->type));
    add_key(out, layout->tag_key);
    sw_json_add_string(out, layout->tag ? sw_text_of(layout->tag) : message->tag);
    for (const sw_ofp_field *field = layout->fields; field->form != OFP_END; field++) {
        if (field->form != OFP_STRING_OR_MISSING || message->strings[field->key].at) {
            add_key(out, field->key);
            add_value(out, message, field);
        }
    }
    add_literal(out, "}");
}
