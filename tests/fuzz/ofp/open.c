/* An open link. Each line is a frame under a good MAC, in which $ stands for the id of our latest request;
 * or, if it has one character, something that our side does. */
#include "core/utf8.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/ofp/mock.h"

typedef struct {
    mock peer;
    const char *latest_id;
    uint64_t latest_message;
    size_t waiting; /* requests of ours that have not ended */
} session;

static void act(session *s, char action)
{
    sw_ofp_link *link = s->peer.link;
    sw_text echo = sw_text_of("echo");
    uint64_t request;
    if (action == 'p')
        s->waiting += sw_ofp_link_ping(link, test_now, &request) == SW_OK;
    else if (action == 'd')
        s->waiting += sw_ofp_link_discover(link, test_now, sw_text_of(""), &request) == SW_OK;
    else if (action == 's')
        s->waiting += sw_ofp_link_send(link, test_now, echo, echo, NULL, &request) == SW_OK;
    else if (action == 'r')
        sw_ofp_link_reply(link, s->latest_message, 0, echo);
    else if (action == 'o')
        offer(link->node, "1", "echo", "");
    else if (action == 'w')
        sw_ofp_node_withdraw(link->node, sw_text_of("1"));
    else
        test_now += (uint8_t)action * SW_SECOND;
}

static void say(session *s, sw_text line)
{
    sw_buffer json = { 0 };
    for (size_t i = 0; i < line.len; i++)
        sw_buffer_add(&json, line.at[i] == '$' ? s->latest_id : line.at + i,
                      line.at[i] == '$' ? strlen(s->latest_id) : 1);
    sw_text frame = frame_of(sw_buffer_text(&json), s->peer.session_key);
    sw_ofp_link_feed(s->peer.link, frame);
    sw_buffer_release(&json);
}

static void take_event(session *s, const sw_ofp_event *event)
{
    EXPECT(event->kind != SW_OFP_OPENED && event->reason != SW_OFP_BAD_MAC && event->reason != SW_OFP_FULL,
           "type %d (%s)", event->kind, sw_ofp_reason_name(event->reason));
    EXPECT(sw_utf8_is_valid(event->text) && sw_utf8_is_valid(event->sender), "an event is not UTF-8");
    json_of_agents(event->agents, event->agent_count);
    if (event->kind == SW_OFP_MESSAGE) {
        EXPECT_TEXT(event->agent->name, sw_text_of("echo"));
        s->latest_message = event->request;
    }
    if (event->kind >= SW_OFP_PONG && event->kind <= SW_OFP_NO_REPLY) {
        EXPECT(s->waiting > 0, "a request ends twice");
        s->waiting--;
    }
}

static void settle(session *s)
{
    sw_ofp_link *link = s->peer.link;
    for (const sw_ofp_event *event; (event = next_event(link));)
        take_event(s, event);
    for (json_t *heard; (heard = mock_hear(&s->peer));)
        if (field_is(heard, "type", "request"))
            s->latest_id = field_text(heard, "id");
    uint64_t deadline = sw_ofp_link_deadline(link);
    EXPECT(deadline > test_now && (deadline < UINT64_MAX) == (s->waiting && sw_ofp_link_peer(link)),
           "a wrong deadline");
    const sw_ofp_entry *entry = sw_ofp_directory_at(&link->node->registry, 0);
    EXPECT(link->node->registry_bytes == entry->agents.bytes, "the registry miscounts its memory");
    json_of_agents(entry->visible.agents, entry->visible.agent_count);
}

static void fuzz(sw_reader input)
{
    /* Frames are the same in this dialect, and its handshake costs next to nothing. */
    session s = { .peer = { .no_identity = true, .no_ephemeral = true }, .latest_id = "" };
    sw_ofp_node *node = node_with((sw_ofp_options){ .peer_messages_per_minute = 3 });
    offer(node, "1", "echo", "Répète");
    mock_open(&s.peer, node);
    for (sw_text rest = { (const char *)input.pos, input.left }; rest.len && sw_ofp_link_peer(s.peer.link);) {
        sw_text line = sw_text_split(&rest, '\n');
        if (line.len == 1)
            act(&s, line.at[0]);
        else
            say(&s, line);
        settle(&s);
    }
    nodes_reset();
}
