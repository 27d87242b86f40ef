/* First frames that the daemon turns away. We answer each with the same bytes. */
#include "tests/unit/ofp/codec.h"
#include "tests/unit/ofp/recorded.h"

/* The refusals assume a responder that has accepted this connection. */
static sw_ofp_node *daemon_after_bootstrap(const json_t *refusals, unsigned dialects)
{
    json_t *file =
               keep(vectors_load(text_of("ofp/transcripts-%s.json", field_text(refusals, "daemon_version")))),
           *c;
    size_t i = 0;
    while ((c = field_at(file, "connections", i)) && !field_is(c, "name", "we-dial-bootstrap"))
        i++;
    sw_ofp_node *node =
        node_behind(refusals, message_in(field_at(c, "frames", 1)), field_text(refusals, "daemon_seed"));
    EXPECT_KIND(feed(link_accept(node, dialects), bytes_at(field_at(c, "frames", 0), "hex")), SW_OFP_OPENED);
    return node;
}

static void expect_refusals(unsigned dialects)
{
    json_t *file = keep(vectors_load("ofp/refusals.json")), *c;
    sw_ofp_node *node = daemon_after_bootstrap(file, dialects);
    sw_ofp_pin pin = *sw_ofp_node_pin(node, 0);
    for (size_t i = 0; (c = field_at(file, "cases", i)); i++) {
        mock m = { .link = link_accept(node, dialects) };
        json_t *answer = field_at(c, "frames", 1);
        const sw_ofp_event *event = feed(m.link, bytes_at(field_at(c, "frames", 0), "hex"));
        EXPECT(field_is(c, "then", "close") && event && event->kind == SW_OFP_CLOSED, "%s is not refused",
               field_text(c, "name"));
        if (field_is(message_in(answer), "method", "error")) {
            EXPECT_TEXT(take_output(m.link), bytes_at(answer, "hex"));
        } else { /* The daemon pins and acks before it looks at the ephemeral key. On purpose, we look first.
                  */
            assert_int_equal(event->reason, SW_OFP_BAD_EPHEMERAL);
            EXPECT_MEMBERS(mock_hear(&m), "{'method':'error','code':403}");
        }
        EXPECT(!sw_ofp_node_pin(node, 1) && !sw_ofp_node_peer(node, 1) &&
                   strcmp(sw_ofp_node_pin(node, 0)->key, pin.key) == 0,
               "%s leaves a trace", field_text(c, "name"));
    }
}

NODE_TEST(we_refuse_what_the_daemon_refuses)
{
    expect_refusals(SW_OFP_CURRENT);
}

NODE_TEST(and_still_do_when_we_admit_every_dialect_that_it_admits)
{
    expect_refusals(SW_OFP_NO_KEX | SW_OFP_UNSIGNED);
}

NODE_TEST(a_dialler_reports_the_daemons_code_and_words)
{
    json_t *file = keep(vectors_load("ofp/refusals.json")), *c;
    sw_ofp_node *node = node_named("node");
    for (size_t i = 0; (c = field_at(file, "cases", i)); i++) {
        json_t *answer = field_at(c, "frames", 1), *error = message_in(answer);
        if (!field_is(error, "method", "error"))
            continue;
        const sw_ofp_event *event = feed(link_dial(node, NULL, SW_OFP_CURRENT), bytes_at(answer, "hex"));
        EXPECT_TEXT(EXPECT_EVENT(event, SW_OFP_CLOSED, SW_OFP_REFUSED_BY_PEER)->text,
                    string_at(error, "message"));
        assert_int_equal(event->code, field_number(error, "code"));
    }
}

NODE_TEST(every_frame_encodes_to_the_same_bytes)
{
    json_t *file = keep(vectors_load("ofp/refusals.json")), *c, *frame;
    for (size_t i = 0; (c = field_at(file, "cases", i)); i++) {
        for (size_t j = 0; (frame = field_at(c, "frames", j)); j++) {
            sw_ofp_kind kind;
            sw_text encoded;
            assert_int_equal(recode(string_at(frame, "json"), &kind, &encoded), SW_OK);
            EXPECT_TEXT(encoded, string_at(frame, "json"));
        }
    }
}
