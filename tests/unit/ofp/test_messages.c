/* The decoder and the encoder, held to Jansson and to the reference's rules. */
#include "core/utf8.h"
#include "tests/unit/ofp/codec.h"
#include "tests/unit/ofp/mock.h"

/* Each field starts with its form: s a string, e one that may be missing, n one that may also be null, o one
 * that is then left out, u a u32, U a u64, i an i32, a an agent, A a list of them. */
#define HELLO                                                                                                \
    "snode_id", "snode_name", "uprotocol_version", "Aagents", "enonce", "eauth_hmac", "opublic_key",         \
        "oidentity_signature", "oephemeral_pubkey"

typedef struct {
    sw_ofp_kind kind;
    const char *type, *tag, *fields[10];
} shape;

static const shape shapes[] = {
    { OFP_HANDSHAKE, "request", "handshake", { HELLO } },
    { OFP_PING, "request", "ping", { NULL } },
    { OFP_DISCOVER, "request", "discover", { "squery" } },
    { OFP_AGENT_MESSAGE, "request", "agent_message", { "sagent", "smessage", "nsender" } },
    { OFP_HANDSHAKE_ACK, "response", "handshake_ack", { HELLO } },
    { OFP_PONG, "response", "pong", { "Uuptime_secs" } },
    { OFP_DISCOVER_RESULT, "response", "discover_result", { "Aagents" } },
    { OFP_AGENT_RESPONSE, "response", "agent_response", { "stext" } },
    { OFP_ERROR, "response", "error", { "icode", "smessage" } },
    { OFP_AGENT_SPAWNED, "notification", "agent_spawned", { "aagent" } },
    { OFP_AGENT_TERMINATED, "notification", "agent_terminated", { "sagent_id" } },
    { OFP_SHUTTING_DOWN, "notification", "shutting_down", { NULL } },
};

static json_t *random_string(void)
{
    static const uint32_t bounds[] = { 0x20, 0x80, 0x80, 0x800, 0xd800, 0x110000 };
    sw_buffer text = { 0 };
    for (size_t left = random_below(12); left > 0; left--) {
        uint32_t code = (uint32_t)random_below(RANDOM_OF(bounds));
        sw_utf8_add(&text, code >> 11 == 0x1b ? '"' : code);
    }
    json_t *string = json_stringn(sw_buffer_text(&text).at, text.len);
    sw_buffer_release(&text);
    return string;
}

static json_t *random_list(json_t *(*element)(void))
{
    json_t *list = json_array();
    for (size_t left = random_below(4); left > 0; left--)
        json_array_append_new(list, element());
    return list;
}

static json_t *random_agent(void)
{
    static const char *const keys[] = { "id", "name", "description", "tags", "tools", "state" };
    json_t *agent = json_object();
    for (size_t i = 0; i < SW_COUNT(keys); i++)
        json_object_set_new(agent, keys[i], keys[i][0] == 't' ? random_list(random_string) : random_string());
    return agent;
}

static json_t *random_value(char form)
{
    switch (form) {
    case 'u':
        return json_integer((uint32_t)random_u64());
    case 'U':
        return json_integer((json_int_t)(random_u64() >> (1 + random_below(63))));
    case 'i':
        return json_integer((int32_t)random_u64());
    case 'a':
        return random_agent();
    case 'A':
        return random_list(random_agent);
    default:
        return form == 'n' && random_one_in(2) ? json_null() : random_string();
    }
}

static json_t *random_message(const shape *s)
{
    json_t *message = keep(json_pack("{so ss ss}", "id", random_string(), "type", s->type,
                                     s->type[0] == 'n' ? "event" : "method", s->tag));
    for (const char *const *f = s->fields; *f; f++)
        if (**f != 'o' || random_one_in(2))
            json_object_set_new(message, *f + 1, random_value(**f));
    return message;
}

static sw_text dump(const json_t *value, size_t flags)
{
    char *text = json_dumps(value, flags);
    sw_text copy = keep_text(text, strlen(text));
    free(text);
    return copy;
}

/* Jansson's compact form is the reference's, but for the case of its hex digits. */
static sw_text as_the_reference_writes(const json_t *message)
{
    char *text = json_dumps(message, JSON_COMPACT);
    for (char *at = text; (at = strchr(at, '\\')); at += 2)
        if (at[1] == 'u')
            at[5] |= 0x20;
    sw_text copy = keep_text(text, strlen(text));
    free(text);
    return copy;
}

static bool decodes(sw_text json)
{
    sw_ofp_kind kind;
    sw_text encoded;
    sw_status status = recode(json, &kind, &encoded);
    EXPECT(status == SW_OK || status == SW_ERR_MALFORMED, "%s", sw_strerror(status));
    return status == SW_OK;
}

static void expect_recoded(sw_text json, sw_ofp_kind want_kind, sw_text want)
{
    sw_ofp_kind kind;
    sw_text encoded;
    EXPECT(recode(json, &kind, &encoded) == SW_OK && kind == want_kind, "%s is misread", json.at);
    EXPECT_TEXT(encoded, want);
}

NODE_TEST(any_spelling_of_a_message_encodes_to_the_references)
{
    static const size_t spellings[] = { JSON_COMPACT, JSON_SORT_KEYS,
                                        JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_ESCAPE_SLASH };
    /* Another kind's key is as unknown as any. */
    static const char *const strays[] = { "x", "", "agent", "agents", "code", "text", "event", "nonce" };
    for (size_t round = 0; round < 2000; round++) {
        const shape *s = &RANDOM_OF(shapes);
        json_t *message = random_message(s);
        sw_text want = as_the_reference_writes(message);
        const char *stray = RANDOM_OF(strays);
        if (!json_object_get(message, stray))
            json_object_set_new(message, stray, random_value("suiaAn"[random_below(6)]));
        expect_recoded(dump(message, RANDOM_OF(spellings)), s->kind, want);
    }
}

static void expect_rules_of_field(const shape *s, char form, const char *key)
{
    json_t *message = random_message(s), *wrong = JSON("[true, 1.5, {}, [1], [null]]");
    json_object_set_new(message, key, random_value(form));
    sw_text whole = dump(message, JSON_COMPACT),
            member = dump(keep(json_pack("{sO}", key, field(message, key))), JSON_COMPACT);
    EXPECT(!decodes(sw_text_of(text_of("%.*s,%s", (int)whole.len - 1, whole.at, member.at + 1))),
           "%s may come twice", key);
    json_array_append_new(wrong, strchr("seno", form) ? json_integer(1) : json_string("1"));
    for (size_t i = 0; i < json_array_size(wrong); i++) {
        json_object_set(message, key, json_array_get(wrong, i));
        EXPECT(!decodes(dump(message, 0)), "%s decodes", dump(message, 0).at);
    }
    json_object_set_new(message, key, json_null());
    EXPECT(decodes(dump(message, 0)) == (form == 'n' || form == 'o'), "a null %s is misjudged", key);
    json_object_del(message, key);
    EXPECT(decodes(dump(message, 0)) == (form == 'n' || form == 'o' || form == 'e'),
           "a missing %s is misjudged", key);
}

NODE_TEST(each_field_has_one_type_comes_once_and_is_required_unless_optional)
{
    for (const shape *s = shapes; s < shapes + SW_COUNT(shapes); s++) {
        expect_rules_of_field(s, 's', "id");
        expect_rules_of_field(s, 's', "type");
        expect_rules_of_field(s, 's', s->type[0] == 'n' ? "event" : "method");
        for (const char *const *f = s->fields; *f; f++)
            expect_rules_of_field(s, **f, *f + 1);
    }
}

NODE_TEST(unset_fields_are_written_as_the_reference_writes_them)
{
#define START                                                                                                \
    "{'id':'','type':'request','method':'handshake','node_id':'','node_name':'','protocol_version':1,'"      \
    "agents':[]"
    expect_recoded(json_text(START ",'public_key':null,'ephemeral_pubkey':''}"), OFP_HANDSHAKE,
                   json_text(START ",'nonce':'','auth_hmac':'','ephemeral_pubkey':''}"));
#undef START
}

NODE_TEST(an_agent_has_all_six_members_once)
{
    static const char *const members[] = { "'id':''",     "'name':''",  "'description':''",
                                           "'tags':['']", "'tools':[]", "'state':''" };
    static const char *const wrong[] = { "'id':1",        "'name':null", "'description':[]",
                                         "'tags':['',1]", "'tools':''",  "'state':{}" };
    for (size_t changed = 0; changed < SW_COUNT(members); changed++) {
        const char *others = "'x':1,'x':[]", *right = members[changed];
        for (size_t i = 0; i < SW_COUNT(members); i++)
            others = i == changed ? others : text_of("%s,%s", others, members[i]);
        const char *lasts[] = { right, "'y':0", wrong[changed], text_of("%s,%s", right, right) };
        for (size_t i = 0; i < SW_COUNT(lasts); i++) {
            sw_text json = json_text(
                "{'id':'','type':'notification','event':'agent_spawned','agent':{%s,%s}}", others, lasts[i]);
            EXPECT(decodes(json) == (i == 0), "%s is misjudged", json.at);
        }
    }
}

NODE_TEST(integers_keep_to_their_ranges)
{
    static const char pong[] = "'method':'pong','uptime_secs':",
                      error[] = "'method':'error','message':'','code':";
    static const char ack[] =
        "'method':'handshake_ack','node_id':'','node_name':'','agents':[],'protocol_version':";
    static const struct {
        const char *before, *number;
        bool valid;
    } cases[] = {
        { pong, "0", true },
        { pong, "18446744073709551615", true },
        { pong, "18446744073709551616", false },
        { pong, "-0", false },
        { pong, "-1", false },
        { pong, "1.0", false },
        { pong, "1e0", false },
        { error, "2147483647", true },
        { error, "2147483648", false },
        { error, "-2147483648", true },
        { error, "-2147483649", false },
        { ack, "4294967295", true },
        { ack, "4294967297", false },
        { ack, "-1", false },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_ofp_kind kind;
        sw_text json = json_text("{'id':'','type':'response',%s%s}", cases[i].before, cases[i].number),
                encoded;
        EXPECT((recode(json, &kind, &encoded) == SW_OK) == cases[i].valid, "%s is misjudged", json.at);
        EXPECT(!cases[i].valid || strstr(encoded.at, text_of(":%s", cases[i].number)), "%s becomes %s",
               json.at, encoded.at);
    }
}

/* Places for a value that nothing reads, and how many containers lie around each. */
static const struct {
    const char *before, *after;
    size_t depth;
} places[] = {
    { "'x':", "", 1 },           { "'text':", "", 1 },           { "'agent':", "", 1 },
    { "'agent':{'x':", "}", 2 }, { "'agent':{'name':", "}", 2 }, { "'agent':{'tags':[", "]}", 3 },
    { "'agents':[", "]", 2 },    { "'agents':[{'x':", "}]", 3 }, { "'agents':[{'tools':[", "]}]", 4 },
};

static bool decodes_with(size_t place, const char *value)
{
    return decodes(json_text("{'id':'','type':'request','method':'ping',%s%s%s}", places[place].before, value,
                             places[place].after));
}

NODE_TEST(nesting_stops_at_127_wherever_it_is)
{
    for (size_t i = 0; i < SW_COUNT(places); i++) {
        for (size_t depth = 127; depth <= 128; depth++) {
            size_t more = depth - places[i].depth;
            EXPECT(decodes_with(i, text_of("%s%s", repeated("[", more), repeated("]", more))) ==
                       (depth == 127),
                   "%zu deep after %s", depth, places[i].before);
        }
    }
}

NODE_TEST(a_value_that_nothing_reads_must_still_be_json)
{
    static const char *const bad[] = { "'\xff'", "'\xc0\x80'", "'\xed\xa0\x80'", "'\\ud800'", "'\\udc00'",
                                       "'\x01'", "'\\x'",      "1e999",          "-1e999",    "01",
                                       "nul",    "[1,]",       "{'\xff':1}" };
    static const char *const good[] = {
        "'\\u0000'", "'\x7f'", "1e308", "1e-999", "-0", "99999999999999999999999", "{'\\u0000':1,'a':1,'a':2}"
    };
    for (size_t place = 0; place < SW_COUNT(places); place++) {
        for (size_t i = 0; i < SW_COUNT(bad); i++)
            EXPECT(!decodes_with(place, bad[i]), "%s%s decodes", places[place].before, bad[i]);
        for (size_t i = 0; i < SW_COUNT(good); i++)
            EXPECT(decodes_with(place, good[i]), "%s%s does not decode", places[place].before, good[i]);
    }
}

NODE_TEST(no_part_of_a_message_decodes)
{
    for (size_t i = 0; i < SW_COUNT(shapes); i++) {
        sw_text json = dump(random_message(&shapes[i]), JSON_COMPACT);
        for (size_t len = 0; len <= json.len; len++)
            assert_int_equal(decodes((sw_text){ json.at, len }), len == json.len);
    }
}

NODE_TEST(a_list_has_only_so_many_agents)
{
    const char *agent = agent_json("", ""), *others = repeated(text_of("%s,", agent), SW_OFP_MAX_AGENTS - 1);
    for (size_t extra = 0; extra <= 1; extra++) {
        sw_ofp_kind kind;
        sw_text encoded,
            json = json_text("{'id':'','type':'response','method':'discover_result','agents':[%s%s%s]}",
                             others, agent, repeated(text_of(",%s", agent), extra));
        assert_int_equal(recode(json, &kind, &encoded), extra ? SW_ERR_LIMIT : SW_OK);
    }
}
