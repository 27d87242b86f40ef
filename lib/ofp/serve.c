/* What the peer starts: its requests and notifications. */
#include <stdio.h>

#include "core/utf8.h"
#include "ofp/link.h"

enum { MAX_IDS = 100000, MAX_QUOTE = 256 };

static const sw_ofp_event *answer(sw_ofp_link *link, sw_ofp_message response)
{
    response.strings[OFP_ID] = link->message.strings[OFP_ID];
    if (sw_ofp_write(link, &response) != SW_OK)
        return sw_ofp_close(link, SW_OFP_FULL, (sw_text){ 0 });
    return sw_ofp_emit(link, (sw_ofp_event){ .kind = SW_OFP_ANSWERED });
}

static const sw_ofp_event *refuse(sw_ofp_link *link, sw_ofp_reason reason, int32_t code, const char *words,
                                  sw_text subject)
{
    if (sw_ofp_write_error(link, link->message.strings[OFP_ID], code, sw_text_of(words)) != SW_OK)
        return sw_ofp_close(link, SW_OFP_FULL, (sw_text){ 0 });
    return sw_ofp_drop(link, reason, subject);
}

static const sw_ofp_event *discover(sw_ofp_link *link)
{
    const sw_ofp_agents *agents = &link->node->agents;
    sw_buffer query = { 0 }, found = { 0 }, scratch = { 0 };
    sw_utf8_add_lowercase(&query, link->message.strings[OFP_QUERY]);
    for (size_t i = 0; i < sw_ofp_agents_count(agents); i++)
        if (sw_ofp_agent_matches(sw_ofp_agents_all(agents)[i], sw_buffer_text(&query), &scratch))
            sw_buffer_add(&found, &sw_ofp_agents_all(agents)[i], sizeof(void *));
    sw_ofp_message result = { OFP_DISCOVER_RESULT, .agents = (const void *)found.data,
                              .agent_count = found.len / sizeof(void *) };
    const sw_ofp_event *event = query.err || found.err || scratch.err
                                    ? sw_ofp_close(link, SW_OFP_FULL, (sw_text){ 0 })
                                    : answer(link, result);
    sw_buffer_release(&query);
    sw_buffer_release(&found);
    sw_buffer_release(&scratch);
    return event;
}

/* Refused messages count too. Returns whether this one is within `limit`, and if not says so in `words`. */
static bool within_rate(sw_ofp_window *window, uint32_t limit, uint64_t now, char *words, size_t size)
{
    if (window->count == 0 || now - window->opened >= 60 * SW_SECOND)
        *window = (sw_ofp_window){ .opened = now };
    window->count += window->count < UINT32_MAX;
    if (window->count > limit)
        snprintf(words, size, "Rate limit exceeded: %u messages in the current minute (max %u)",
                 window->count, limit);
    return window->count <= limit;
}

static const sw_ofp_event *hand_to_agent(sw_ofp_link *link, const sw_ofp_agent *agent)
{
    const sw_text *field = link->message.strings;
    sw_ofp_debt debt = { .number = ++link->last_number };
    sw_buffer_add(&debt.id, field[OFP_ID].at, field[OFP_ID].len);
    if (debt.id.err || !sw_buffer_try_add(&link->debts, &debt, sizeof debt)) {
        sw_buffer_release(&debt.id);
        return sw_ofp_close(link, SW_OFP_FULL, (sw_text){ 0 });
    }
    return sw_ofp_emit(link, (sw_ofp_event){ SW_OFP_MESSAGE, .request = debt.number, .agent = agent,
                                             .text = field[OFP_MESSAGE], .sender = field[OFP_SENDER] });
}

static const sw_ofp_event *take_message(sw_ofp_link *link, uint64_t now)
{
    sw_ofp_node *node = link->node;
    sw_text name = link->message.strings[OFP_AGENT], text = link->message.strings[OFP_MESSAGE];
    char words[MAX_QUOTE + 64] = "Too many messages are awaiting replies";
    /* A peer chooses its own id, and can have many. Hence the second limit. */
    if (!within_rate(&link->entry->window, node->options.peer_messages_per_minute, now, words,
                     sizeof words) ||
        !within_rate(&node->window, node->options.node_messages_per_minute, now, words, sizeof words) ||
        link->debts.len / sizeof(sw_ofp_debt) >= SW_OFP_MAX_WAITING)
        return refuse(link, SW_OFP_RATE_LIMITED, 429, words, name);
    if (text.len > SW_OFP_MAX_MESSAGE) {
        snprintf(words, sizeof words, "Message payload too large: %zu bytes (max %d)", text.len,
                 SW_OFP_MAX_MESSAGE);
        return refuse(link, SW_OFP_TOO_LARGE, 413, words, name);
    }
    if (link->message.strings[OFP_ID].len > SW_OFP_MAX_ID) /* it would be kept until the reply */
        return refuse(link, SW_OFP_TOO_LARGE, 413, "Request id too long", name);
    const sw_ofp_agent *agent = sw_ofp_agents_find(&node->agents, name);
    if (agent)
        return hand_to_agent(link, agent);
    snprintf(words, sizeof words, "Agent not found: %.*s", (int)SW_MIN(name.len, (size_t)MAX_QUOTE), name.at);
    return refuse(link, SW_OFP_NO_SUCH_AGENT, 500, words, name);
}

static const sw_ofp_event *act(sw_ofp_link *link, uint64_t now)
{
    const sw_ofp_message *message = &link->message;
    switch (message->kind) {
    case OFP_PING:
        return answer(link, (sw_ofp_message){ OFP_PONG, .number = (now - link->node->started) / SW_SECOND });
    case OFP_DISCOVER:
        return discover(link);
    case OFP_AGENT_MESSAGE:
        return take_message(link, now);
    case OFP_HANDSHAKE:
    case OFP_UNKNOWN_REQUEST:
        return refuse(link, SW_OFP_UNKNOWN_TAG, 400, "Unexpected request in connection loop", message->tag);
    case OFP_SHUTTING_DOWN:
        sw_ofp_part(link);
        return sw_ofp_emit(link, (sw_ofp_event){ .kind = SW_OFP_NOTIFIED });
    default:
        if (!sw_ofp_registry_update(link->node, link->entry, message))
            return sw_ofp_drop(link, SW_OFP_TOO_LARGE, message->tag);
        return sw_ofp_emit(link, (sw_ofp_event){ .kind = SW_OFP_NOTIFIED });
    }
}

/* Frames have no counter, and one key serves both directions. So anyone on the path can repeat the peer's
 * frames, or return ours, and only the ids tell. */
const sw_ofp_event *sw_ofp_take_unasked(sw_ofp_link *link, uint64_t now)
{
    const sw_ofp_message *message = &link->message;
    sw_text id = message->strings[OFP_ID];
    if (sw_ofp_id_is_ours(link, id))
        return sw_ofp_close(link, SW_OFP_REFLECTED, (sw_text){ 0 });
    sw_ofp_confirm(link);
    if (message->kind == OFP_UNKNOWN_TYPE || message->kind == OFP_UNKNOWN_EVENT)
        return sw_ofp_drop(link, SW_OFP_UNKNOWN_TAG, message->tag);
    sw_status status = sw_seen_add(&link->ids, id, now, MAX_IDS);
    if (status == SW_ERR_REPLAY)
        return sw_ofp_drop(link, SW_OFP_REPEATED, id);
    return status == SW_OK ? act(link, now) : sw_ofp_close(link, SW_OFP_FULL, (sw_text){ 0 });
}

sw_status sw_ofp_link_reply(sw_ofp_link *link, uint64_t request, int32_t code, sw_text text)
{
    sw_ofp_debt *debts = (void *)link->debts.data;
    size_t i = 0, count = link->debts.len / sizeof *debts;
    if (link->state != OFP_OPEN)
        return SW_ERR_STATE;
    while (i < count && debts[i].number != request)
        i++;
    if (i == count)
        return SW_ERR_NOT_FOUND;
    sw_text id = sw_buffer_text(&debts[i].id);
    sw_status status =
        code ? sw_ofp_write_error(link, id, code, text)
             : sw_ofp_write(link, &(sw_ofp_message){ .kind = OFP_AGENT_RESPONSE,
                                                     .strings = { [OFP_ID] = id, [OFP_TEXT] = text } });
    if (status == SW_OK) {
        sw_buffer_release(&debts[i].id);
        sw_buffer_remove(&link->debts, i * sizeof *debts, sizeof *debts);
    }
    return status;
}
