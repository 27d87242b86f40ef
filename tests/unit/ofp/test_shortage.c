/* The Nth allocation fails, for every N: what is reported is whole, and the peer is never blamed. */
#include "cli/ofp/commands.h"
#include "tests/unit/ofp/nodes.h"
#include "tests/unit/support/short_command.h"

#define KEY "iojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1w="

typedef struct {
    sw_ofp_node *node;
    sw_ofp_link *link;
} end;

static end caller, server;

/* False if memory ran out, which is all that may go wrong. */
static bool ok(sw_status status)
{
    EXPECT(status == SW_OK || status == SW_ERR_NO_MEMORY, "%s", sw_strerror(status));
    return status == SW_OK;
}

static bool start(end *e, const char *id)
{
    sw_ofp_options options = { sizeof options, sw_text_of(SECRET), id, "caf\u00e9",
                               .seed = { (uint8_t)id[0] } };
    return ok(sw_ofp_node_new(0, &options, &e->node));
}

static bool add_agent(const end *e, const char *name)
{
    sw_text tag = sw_text_of("Tool");
    sw_ofp_agent agent = { sw_text_of(name), sw_text_of(name), .tags = &tag, .tag_count = 1 };
    return ok(sw_ofp_node_offer(e->node, &agent));
}

/* The event of this kind that `to` gets next, or NULL if either link has closed for want of memory. */
static const sw_ofp_event *pass(const end *from, const end *to, sw_ofp_event_kind kind)
{
    sw_text bytes = sw_ofp_link_output(from->link);
    sw_ofp_link_feed(to->link, bytes);
    sw_ofp_link_sent(from->link, bytes.len);
    const sw_ofp_event *event = sw_ofp_link_next(to->link, 0);
    if (!event)
        event = sw_ofp_link_next(from->link, 0);
    EXPECT(event, "a message was lost in silence");
    if (event->kind == kind)
        return event;
    EXPECT_EVENT(event, SW_OFP_CLOSED, SW_OFP_FULL);
    return NULL;
}

static bool meet(void)
{
    if (!start(&caller, "caller") || !start(&server, "server") || !add_agent(&server, "a") ||
        !add_agent(&server, "b") || !add_agent(&caller, "gone") ||
        !ok(sw_ofp_link_dial(caller.node, 0, "there", NULL, SW_OFP_CURRENT, &caller.link)) ||
        !ok(sw_ofp_link_accept(server.node, 0, "here", 0, &server.link)))
        return false;
    assert_int_equal(sw_ofp_node_withdraw(caller.node, sw_text_of("gone")), SW_OK);
    bool opened = pass(&caller, &server, SW_OFP_OPENED);
    assert_int_equal(sw_ofp_node_find_pin(server.node, "caller") != NULL, opened);
    if (!opened || !pass(&server, &caller, SW_OFP_OPENED))
        return false;
    const sw_ofp_peer *peer = sw_ofp_link_peer(caller.link);
    assert_string_equal(peer->address, "there");
    EXPECT_TEXT(peer->node_name, sw_text_of("caf\u00e9"));
    while (sw_ofp_link_peer(caller.link)->agent_count < 2) /* what the handshake left out is announced */
        if (!pass(&server, &caller, SW_OFP_NOTIFIED))
            return false;
    if (!pass(&caller, &server, SW_OFP_NOTIFIED))
        return false;
    assert_int_equal(sw_ofp_link_peer(server.link)->agent_count, 0);
    return true;
}

static bool discover(const char *query)
{
    const sw_ofp_event *event;
    if (!ok(sw_ofp_link_discover(caller.link, 0, sw_text_of(query), &(uint64_t){ 0 })) ||
        !pass(&caller, &server, SW_OFP_ANSWERED) || !(event = pass(&server, &caller, SW_OFP_AGENTS)))
        return false;
    assert_int_equal(event->agent_count, 2);
    assert_int_equal(sw_ofp_link_peer(caller.link)->agent_count, 2);
    return true;
}

static bool ask(void)
{
    sw_text text = sw_text_of("a \"line\"\nthat is long enough for its copy to grow more than once");
    const sw_ofp_event *event;
    if (!ok(sw_ofp_link_send(caller.link, 0, sw_text_of("b"), text, NULL, &(uint64_t){ 0 })) ||
        !(event = pass(&caller, &server, SW_OFP_MESSAGE)) ||
        !ok(sw_ofp_link_reply(server.link, event->request, 0, event->text)) ||
        !(event = pass(&server, &caller, SW_OFP_REPLY)))
        return false;
    EXPECT_TEXT(event->text, text);
    return true;
}

static bool converse(size_t n)
{
    caller = server = (end){ 0 };
    countdown = n;
    bool done = meet() && discover("tool") && discover("") && ask(), failed = disarm();
    assert_true(done || failed);
    sw_ofp_link_free(caller.link);
    sw_ofp_link_free(server.link);
    sw_ofp_node_free(caller.node);
    sw_ofp_node_free(server.node);
    return failed;
}

TEST(a_handshake_two_discoveries_and_a_message)
{
    for_each_allocation(converse, 50);
}

#define OFP(n, ...) RUN_SHORT(n, &ofp_command, __VA_ARGS__, "--state-dir", ".")

static bool make_identity(size_t n)
{
    unlink("peer_keypair.json");
    outcome o = OFP(n, "id");
    if (o.status == CLI_OK)
        assert_string_equal(OFP(0, "id").out, o.out);
    return o.short_of_memory;
}

static bool add_pin(size_t n)
{
    outcome o = OFP(n, "pins", "add", "new", KEY), list = OFP(0, "pins", "list");
    assert_non_null(strstr(list.out, "old " KEY));
    assert_int_equal(strstr(list.out, "new " KEY) != NULL, o.status == CLI_OK);
    if (o.status == CLI_OK)
        OFP(0, "pins", "remove", "new");
    return o.short_of_memory;
}

TEST(the_commands_that_store)
{
    os_path directory = enter_scratch();
    for_each_allocation(make_identity, 3);
    OFP(0, "pins", "add", "old", KEY);
    for_each_allocation(add_pin, 10);
    EXPECT_WHOLE_OR_NOTHING(&ofp_command, "id", "--json", "--state-dir", ".");
    EXPECT_WHOLE_OR_NOTHING(&ofp_command, "pins", "list", "--json", "--state-dir", ".");
    leave_scratch(&directory);
}
