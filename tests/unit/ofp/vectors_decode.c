/* The reference's verdicts on message bodies: those of its own unit tests, and those of a running daemon. */
#include "tests/unit/ofp/codec.h"
#include "tests/unit/ofp/recorded.h"

static const char *unknown_at(sw_ofp_kind kind)
{
    static const char *const places[] = {
        [OFP_UNKNOWN_REQUEST] = "request.method",
        [OFP_UNKNOWN_RESPONSE] = "response.method",
        [OFP_UNKNOWN_EVENT] = "notification.event",
        [OFP_UNKNOWN_TYPE] = "envelope.type",
    };
    return places[kind] ? places[kind] : "";
}

NODE_TEST(unknown_tags_decode_and_are_named)
{
    json_t *file = keep(vectors_load("ofp/decode.json")), *c;
    sw_ofp_node *node = node_named("node");
    for (size_t i = 0; (c = field_at(file, "cases", i)); i++) {
        sw_text body = string_at(c, "body"), encoded;
        sw_ofp_kind kind;
        EXPECT(recode(body, &kind, &encoded) == SW_OK, "%s does not decode", body.at);
        EXPECT_TEXT(sw_text_of(unknown_at(kind)), string_at(c, "unknown_at"));

        mock m = { 0 };
        mock_open(&m, node);
        const sw_ofp_event *event = mock_say(&m, body);
        if (json_is_null(field(c, "raw_tag")))
            EXPECT(event && event->reason != SW_OFP_UNKNOWN_TAG, "%s is unknown", body.at);
        else
            EXPECT_TEXT(EXPECT_EVENT(event, SW_OFP_DROPPED, SW_OFP_UNKNOWN_TAG)->text,
                        string_at(c, "raw_tag"));
    }
}

static const char *verdict_on(sw_ofp_node *node, sw_text body)
{
    mock m = { 0 };
    mock_open(&m, node);
    const sw_ofp_event *event = mock_say(&m, body);
    json_t *reply = mock_hear(&m);
    EXPECT(event, "a whole frame gives no event");
    if (event->kind == SW_OFP_CLOSED)
        return reply ? "a reply, then close" : "close";
    expect_alive(&m);
    if (!reply)
        return "ignored";
    EXPECT_TEXT(string_at(reply, "id"),
                string_at(keep(json_loadb(body.at, body.len, JSON_ALLOW_NUL, NULL)), "id"));
    return field_is(reply, "method", "error") ? text_of("error %d", (int)field_number(reply, "code"))
                                              : field_text(reply, "method");
}

/* The reference takes a number for a tag as an index. We refuse it on purpose, and `ours` marks those cases.
 */
NODE_TEST(each_body_meets_the_daemons_verdict)
{
    json_t *file = keep(vectors_load("ofp/verdicts.json")), *c;
    sw_ofp_node *node = node_named("node");
    for (size_t i = 0; (c = field_at(file, "cases", i)); i++) {
        const char *want = field_text(c, json_object_get(c, "ours") ? "ours" : "verdict");
        const char *got = verdict_on(node, bytes_at(c, "body_hex"));
        EXPECT(strcmp(got, want) == 0, "%s: got %s, want %s", field_text(c, "name"), got, want);
    }
}
