/* Whole connections between the daemon and a test peer. A link plays each part in turn: it is fed the other
 * side's recorded bytes, and must write those of its own side. */
#include "tests/unit/ofp/codec.h"
#include "tests/unit/ofp/recorded.h"

typedef struct {
    const json_t *file, *connection;
    bool as_daemon;
    sw_ofp_node *node;
    sw_ofp_link *link;
} part;

static json_t *frame_at(const part *p, size_t index)
{
    return field_at(p->connection, "frames", index);
}

static bool is_ours(const part *p, const json_t *frame)
{
    return field_is(frame, "from", "daemon") == p->as_daemon;
}

static bool has(const json_t *message, const char *key)
{
    return json_object_get(message, key);
}

static bool is(const json_t *message, const char *tag)
{
    return field_is(message, has(message, "event") ? "event" : "method", tag);
}

/* One recorded message leaves out `sender`. Like the reference, we always write it. */
static sw_text as_we_write(const json_t *frame)
{
    sw_text json = string_at(frame, "json");
    if (is(message_in(frame), "agent_message") && !has(message_in(frame), "sender"))
        return sw_text_of(text_of("%.*s,\"sender\":null}", (int)json.len - 1, json.at));
    return json;
}

static void expect_written(const part *p, const json_t *frame)
{
    const char *key = field_text(p->connection, "session_key");
    EXPECT_TEXT(frame_of(string_at(frame, "json"), key), bytes_at(frame, "hex"));
    EXPECT_TEXT(take_output(p->link), frame_of(as_we_write(frame), key));
}

/* ---- The handshake ---- */

/* Whether we can write the recorded bytes. The daemon's ephemeral secret is not known. And on purpose we
 * never offer or answer an ephemeral key without a signature, never sign for a peer that does not, and never
 * turn down a signed ephemeral key. */
static bool can_match(const part *p, const json_t *ours, const json_t *theirs)
{
    bool dials = is(ours, "handshake");
    if (has(ours, "ephemeral_pubkey"))
        return !p->as_daemon && has(ours, "public_key");
    return dials ||
           (has(ours, "public_key") == has(theirs, "public_key") && !has(theirs, "ephemeral_pubkey"));
}

static void expect_hello(const part *p, const json_t *frame, bool exactly)
{
    static const char *const same[] = { "type",   "method", "node_id",  "node_name", "protocol_version",
                                        "agents", "nonce",  "auth_hmac" };
    if (exactly) {
        EXPECT_TEXT(take_output(p->link), bytes_at(frame, "hex"));
        return;
    }
    json_t *got = mock_hear(&(mock){ .link = p->link }), *want = message_in(frame);
    for (size_t i = 0; i < SW_COUNT(same); i++)
        EXPECT(json_equal(field(got, same[i]), field(want, same[i])), "%s differs", same[i]);
    if (has(got, "public_key"))
        EXPECT_TEXT(string_at(got, "public_key"), string_at(want, "public_key"));
    else
        EXPECT(!has(got, "ephemeral_pubkey") && !has(message_in(frame_at(p, 0)), "public_key"),
               "we did not sign");
}

static sw_ofp_dialect dialect_of(const json_t *handshake)
{
    return !has(handshake, "public_key")        ? SW_OFP_UNSIGNED
           : has(handshake, "ephemeral_pubkey") ? SW_OFP_CURRENT
                                                : SW_OFP_NO_KEX;
}

static void start_node(part *p, const json_t *ours)
{
    uint8_t ephemeral[32] = { 1 };
    sw_text seed = p->as_daemon ? string_at(p->file, "daemon_seed") : string_at(p->connection, "our_seed");
    if (!p->as_daemon && has(ours, "ephemeral_pubkey"))
        field_hex(p->connection, "our_ephemeral_secret", ephemeral, sizeof ephemeral);
    p->node = node_behind(p->file, ours, seed.at);
    /* A responder's own ids must differ from the dialler's. */
    fix_randomness(p->node, field_text(ours, is(ours, "handshake") ? "id" : "nonce"),
                   field_text(ours, "nonce"), ephemeral);
}

/* Returns whether the link opened. */
static bool shake_hands(part *p)
{
    bool dials = is_ours(p, frame_at(p, 0));
    json_t *our_frame = frame_at(p, !dials), *ours = message_in(our_frame);
    json_t *their_frame = frame_at(p, dials), *theirs = message_in(their_frame);
    sw_ofp_dialect dialect = dialect_of(dials ? ours : theirs);
    bool exactly = can_match(p, ours, theirs);
    start_node(p, ours);
    if (dials) {
        p->link = link_dial(p->node,
                            field_is(p->connection, "form", "bound") ? field_text(theirs, "node_id") : NULL,
                            dialect);
        expect_hello(p, our_frame, exactly);
    } else {
        p->link = link_accept(p->node, dialect);
    }
    const sw_ofp_event *event = feed(p->link, bytes_at(their_frame, "hex"));
    if (dialect == SW_OFP_CURRENT && dialect_of(theirs) != SW_OFP_CURRENT) {
        /* The daemon goes on when its key exchange is turned down. On purpose, we do not. */
        EXPECT_EVENT(event, SW_OFP_CLOSED, SW_OFP_OLD_DIALECT);
        return false;
    }
    assert_int_equal(EXPECT_KIND(event, SW_OFP_OPENED)->new_pin, has(theirs, "public_key"));
    if (!dials)
        expect_hello(p, our_frame, exactly);

    const sw_ofp_peer *peer = sw_ofp_link_peer(p->link);
    assert_string_equal(peer->node_id, field_text(theirs, "node_id"));
    EXPECT_TEXT(sw_text_of(peer->key), string_at(theirs, "public_key"));
    EXPECT_TEXT(peer->node_name, string_at(theirs, "node_name"));
    assert_true(json_equal(json_of_agents(peer->agents, peer->agent_count), field(theirs, "agents")));
    if (exactly || (!has(ours, "ephemeral_pubkey") && !has(theirs, "ephemeral_pubkey")))
        assert_string_equal(p->link->session_key, field_text(p->connection, "session_key"));
    else
        snprintf(p->link->session_key, sizeof p->link->session_key, "%s",
                 field_text(p->connection, "session_key"));
    return true;
}

/* ---- The test peer's part: it asks ---- */

/* Our ids are a prefix and a count. Sets both, so that the next is the recorded one. */
static void set_next_id(sw_ofp_link *link, const char *id)
{
    snprintf(link->id_prefix, sizeof link->id_prefix, "%s", id);
    link->last_number = strtoull(id + SW_OFP_ID_PREFIX, NULL, 16) - 1;
}

/* Returns the number of the request, if it is one that we know. */
static uint64_t start(const part *p, const json_t *m)
{
    uint64_t request = 0;
    sw_status status = SW_OK;
    set_next_id(p->link, field_text(m, "id"));
    if (is(m, "ping"))
        status = sw_ofp_link_ping(p->link, test_now, &request);
    else if (is(m, "discover"))
        status = sw_ofp_link_discover(p->link, test_now, string_at(m, "query"), &request);
    else if (is(m, "agent_message"))
        status = sw_ofp_link_send(p->link, test_now, string_at(m, "agent"), string_at(m, "message"),
                                  string_at(m, "sender").at, &request);
    else if (is(m, "agent_spawned"))
        offer_json(p->node, field(m, "agent"));
    else if (is(m, "agent_terminated"))
        status = sw_ofp_node_withdraw(p->node, string_at(m, "agent_id"));
    else if (is(m, "shutting_down"))
        sw_ofp_link_say_goodbye(p->link);
    else /* no public call sends an unknown method */
        status = sw_ofp_write(p->link, &(sw_ofp_message){ OFP_UNKNOWN_REQUEST,
                                                          { [OFP_ID] = string_at(m, "id") },
                                                          .tag = string_at(m, "method") });
    assert_int_equal(status, SW_OK);
    return request;
}

static void expect_response(const sw_ofp_event *event, const json_t *m, uint64_t request)
{
    if (!request) {
        EXPECT_EVENT(event, SW_OFP_DROPPED, SW_OFP_UNAWAITED);
    } else if (is(m, "pong")) {
        assert_int_equal(EXPECT_KIND(event, SW_OFP_PONG)->uptime_secs, field_number(m, "uptime_secs"));
    } else if (is(m, "discover_result")) {
        EXPECT_KIND(event, SW_OFP_AGENTS);
        assert_true(json_equal(json_of_agents(event->agents, event->agent_count), field(m, "agents")));
    } else if (is(m, "agent_response")) {
        EXPECT_TEXT(EXPECT_KIND(event, SW_OFP_REPLY)->text, string_at(m, "text"));
    } else {
        EXPECT_TEXT(EXPECT_KIND(event, SW_OFP_ERROR)->text, string_at(m, "message"));
        assert_int_equal(event->code, field_number(m, "code"));
    }
    assert_int_equal(event->request, request);
}

static void ask(const part *p)
{
    uint64_t request = 0;
    json_t *frame;
    for (size_t i = 2; (frame = frame_at(p, i)); i++) {
        if (is_ours(p, frame)) {
            request = start(p, message_in(frame));
            expect_written(p, frame);
        } else {
            expect_response(feed(p->link, bytes_at(frame, "hex")), message_in(frame), request);
        }
    }
}

/* ---- The daemon's part: it answers ---- */

/* Takes on the uptime that an answer shows, and any agents that the daemon has gained since its handshake. */
static void catch_up(const part *p, const json_t *answer)
{
    if (is(answer, "pong"))
        test_now = field_number(answer, "uptime_secs") * SW_SECOND;
    for (size_t i = 0; i < json_array_size(json_object_get(answer, "agents")); i++)
        offer_json(p->node, field_at(answer, "agents", i));
    take_output(p->link);
}

static void serve(const part *p)
{
    json_t *frame;
    for (size_t i = 2; (frame = frame_at(p, i)); i++) {
        json_t *next = frame_at(p, i + 1), *answer = next && is_ours(p, next) ? next : NULL;
        if (is_ours(p, frame))
            continue;
        if (answer)
            catch_up(p, message_in(answer));
        const sw_ofp_event *event = feed(p->link, bytes_at(frame, "hex"));
        EXPECT(event, "a whole frame gives no event");
        if (event->kind == SW_OFP_MESSAGE) { /* its agent echoes */
            EXPECT_TEXT(event->sender, string_at(message_in(frame), "sender"));
            assert_int_equal(sw_ofp_link_reply(p->link, event->request, 0, event->text), SW_OK);
        }
        if (answer)
            expect_written(p, answer);
        else
            EXPECT(event->kind == SW_OFP_NOTIFIED && take_output(p->link).len == 0,
                   "frame %zu is not taken as a notification", i);
    }
}

static void for_each_connection(void (*play)(part *p))
{
    json_t *files = keep(vectors_load_all("ofp/transcripts-*.json"));
    for (size_t i = 0; i < json_array_size(files); i++) {
        json_t *file = json_array_get(files, i), *connection;
        for (size_t j = 0; (connection = field_at(file, "connections", j)); j++) {
            printf("%s: %s\n", field_text(file, "daemon_version"), field_text(connection, "name"));
            test_now = 0;
            play(&(part){ .file = file, .connection = connection });
        }
    }
}

static void play_test_peer(part *p)
{
    EXPECT(shake_hands(p), "the link did not open");
    ask(p);
}

static void play_daemon(part *p)
{
    p->as_daemon = true;
    if (shake_hands(p))
        serve(p);
}

static void recode_frames(part *p)
{
    json_t *frame;
    for (size_t i = 0; (frame = frame_at(p, i)); i++) {
        sw_ofp_kind kind;
        sw_text encoded;
        assert_int_equal(recode(string_at(frame, "json"), &kind, &encoded), SW_OK);
        EXPECT_TEXT(encoded, as_we_write(frame));
    }
}

NODE_TEST(we_ask_as_the_test_peer_did)
{
    for_each_connection(play_test_peer);
}

NODE_TEST(we_answer_as_the_daemon_did)
{
    for_each_connection(play_daemon);
}

NODE_TEST(every_frame_encodes_to_the_same_bytes)
{
    for_each_connection(recode_frames);
}
