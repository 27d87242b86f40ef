/* What we start: requests, matched to their responses by id, and notifications. */
#include <inttypes.h>
#include <stdio.h>

#include "core/utf8.h"
#include "ofp/link.h"

/* Shaped like the UUIDs that the reference sends. */
static sw_label id_of(const sw_ofp_link *link, uint64_t number)
{
    sw_label id;
    snprintf(id.text, sizeof id.text, "%.*s%012" PRIx64, SW_OFP_ID_PREFIX, link->id_prefix, number);
    return id;
}

static sw_ofp_request *requests(const sw_ofp_link *link)
{
    return (void *)link->requests.data;
}

static size_t request_count(const sw_ofp_link *link)
{
    return link->requests.len / sizeof(sw_ofp_request);
}

static sw_ofp_request take_request(sw_ofp_link *link, size_t index)
{
    sw_ofp_request request = requests(link)[index];
    sw_buffer_remove(&link->requests, index * sizeof request, sizeof request);
    return request;
}

static sw_status write_unasked(sw_ofp_link *link, sw_ofp_message message)
{
    if (link->state != OFP_OPEN || link->silent)
        return SW_ERR_STATE;
    sw_label id = id_of(link, ++link->last_number);
    message.strings[OFP_ID] = sw_text_of(id.text);
    return sw_ofp_write(link, &message);
}

static sw_status ask(sw_ofp_link *link, uint64_t now, sw_ofp_message message, uint64_t *number)
{
    for (size_t key = 0; key < OFP_KEYS; key++)
        if (!sw_utf8_is_valid(message.strings[key]))
            return SW_ERR_MALFORMED;
    if (request_count(link) >= SW_OFP_MAX_WAITING)
        return SW_ERR_LIMIT;
    sw_ofp_request request = {
        .number = link->last_number + 1,
        .deadline = now + link->node->options.reply_timeout_ms * SW_MILLISECOND,
        .kind = message.kind,
        .lists_all = message.kind == OFP_DISCOVER && message.strings[OFP_QUERY].len == 0,
    };
    if (!sw_buffer_try_add(&link->requests, &request, sizeof request))
        return SW_ERR_NO_MEMORY;
    sw_status status = write_unasked(link, message);
    if (status != SW_OK)
        take_request(link, request_count(link) - 1);
    *number = request.number;
    return status;
}

sw_status sw_ofp_link_ping(sw_ofp_link *link, uint64_t now_ns, uint64_t *request)
{
    return ask(link, now_ns, (sw_ofp_message){ .kind = OFP_PING }, request);
}

sw_status sw_ofp_link_discover(sw_ofp_link *link, uint64_t now_ns, sw_text query, uint64_t *request)
{
    return ask(link, now_ns, (sw_ofp_message){ .kind = OFP_DISCOVER, .strings[OFP_QUERY] = query }, request);
}

sw_status sw_ofp_link_send(sw_ofp_link *link, uint64_t now_ns, sw_text agent, sw_text text,
                           const char *sender, uint64_t *request)
{
    sw_ofp_message message = { .kind = OFP_AGENT_MESSAGE,
                               .strings = { [OFP_AGENT] = agent, [OFP_MESSAGE] = text } };
    if (sender)
        message.strings[OFP_SENDER] = sw_text_of(sender);
    return ask(link, now_ns, message, request);
}

static sw_ofp_kind answer_to(sw_ofp_kind request)
{
    return request == OFP_PING       ? OFP_PONG
           : request == OFP_DISCOVER ? OFP_DISCOVER_RESULT
                                     : OFP_AGENT_RESPONSE;
}

static sw_ofp_event event_for(const sw_ofp_message *m)
{
    switch (m->kind) {
    case OFP_PONG:
        return (sw_ofp_event){ SW_OFP_PONG, .uptime_secs = m->number };
    case OFP_DISCOVER_RESULT:
        return (sw_ofp_event){ SW_OFP_AGENTS, .agents = m->agents, .agent_count = m->agent_count };
    case OFP_AGENT_RESPONSE:
        return (sw_ofp_event){ SW_OFP_REPLY, .text = m->strings[OFP_TEXT] };
    default:
        return (sw_ofp_event){ SW_OFP_ERROR, .code = (int32_t)m->number, .text = m->strings[OFP_MESSAGE] };
    }
}

const sw_ofp_event *sw_ofp_take_response(sw_ofp_link *link)
{
    const sw_ofp_message *message = &link->message;
    if (message->kind == OFP_UNKNOWN_RESPONSE)
        return sw_ofp_drop(link, SW_OFP_UNKNOWN_TAG, message->tag);
    for (size_t i = 0; i < request_count(link); i++) {
        if (!sw_text_is(message->strings[OFP_ID], id_of(link, requests(link)[i].number).text) ||
            (message->kind != OFP_ERROR && message->kind != answer_to(requests(link)[i].kind)))
            continue;
        sw_ofp_request request = take_request(link, i);
        sw_ofp_event event = event_for(message);
        event.request = request.number;
        sw_ofp_confirm(link);
        if (request.lists_all && message->kind == OFP_DISCOVER_RESULT)
            sw_ofp_registry_update(link->node, link->entry, message);
        return sw_ofp_emit(link, event);
    }
    return sw_ofp_drop(link, SW_OFP_UNAWAITED, message->tag);
}

uint64_t sw_ofp_request_deadline(const sw_ofp_link *link)
{
    return request_count(link) ? requests(link)->deadline : UINT64_MAX;
}

const sw_ofp_event *sw_ofp_expire_request(sw_ofp_link *link, uint64_t now)
{
    if (!request_count(link) || now < sw_ofp_request_deadline(link))
        return NULL;
    return sw_ofp_emit(
        link, (sw_ofp_event){ SW_OFP_NO_REPLY, SW_OFP_TIMED_OUT, .request = take_request(link, 0).number });
}

/* ---- Notifications ---- */

static void announce(sw_ofp_link *link, const sw_ofp_agent *agent)
{
    write_unasked(link, (sw_ofp_message){ OFP_AGENT_SPAWNED, .agents = &agent, .agent_count = 1 });
}

static void retract(sw_ofp_link *link, sw_text id)
{
    if (!link->dialled || link->state != OFP_GREETING)
        write_unasked(link, (sw_ofp_message){ .kind = OFP_AGENT_TERMINATED, .strings[OFP_AGENT_ID] = id });
    else if (sw_ofp_agents_put(&link->withdrawn, &(sw_ofp_agent){ .id = id }) == SW_ERR_NO_MEMORY)
        link->out.bytes.err = SW_ERR_NO_MEMORY; /* which closes it, as any news that is lost does */
}

void sw_ofp_catch_up(sw_ofp_link *link)
{
    const sw_ofp_agents *agents = &link->node->agents;
    for (size_t i = 0; i < sw_ofp_agents_count(&link->withdrawn); i++)
        retract(link, sw_ofp_agents_all(&link->withdrawn)[i]->id);
    sw_ofp_agents_release(&link->withdrawn);
    for (size_t i = link->agents_told; i < sw_ofp_agents_count(agents); i++)
        announce(link, sw_ofp_agents_all(agents)[i]);
}

void sw_ofp_link_say_goodbye(sw_ofp_link *link)
{
    write_unasked(link, (sw_ofp_message){ .kind = OFP_SHUTTING_DOWN });
}

sw_status sw_ofp_node_offer(sw_ofp_node *node, const sw_ofp_agent *agent)
{
    sw_status status = sw_ofp_agents_put(&node->agents, agent);
    if (status != SW_OK)
        return status;
    agent = sw_ofp_agents_all(&node->agents)[sw_ofp_agents_count(&node->agents) - 1];
    for (sw_ofp_link *link = LIST_FIRST(&node->links); link; link = LIST_NEXT(link, siblings)) {
        link->agents_told = 0; /* one that is still in its handshake will announce them all */
        announce(link, agent);
    }
    return SW_OK;
}

sw_status sw_ofp_node_withdraw(sw_ofp_node *node, sw_text id)
{
    const sw_ofp_agent *agent = sw_ofp_agents_find(&node->agents, id);
    if (!agent || !sw_text_equal(agent->id, id))
        return SW_ERR_NOT_FOUND;
    for (sw_ofp_link *link = LIST_FIRST(&node->links); link; link = LIST_NEXT(link, siblings)) {
        link->agents_told = 0;
        retract(link, id);
    }
    sw_ofp_agents_remove(&node->agents, id);
    return SW_OK;
}
