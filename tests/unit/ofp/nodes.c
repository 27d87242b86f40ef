#include "tests/unit/ofp/nodes.h"

#include <sodium.h>

uint64_t test_now;
bool prepare_ahead;

static sw_ofp_node *nodes[256];
static size_t node_count;
static json_t *kept;
static uint8_t fixed[16 + 16 + 32];

void nodes_reset(void)
{
    prepare_ahead = false;
    while (node_count) {
        sw_ofp_node *node = nodes[--node_count];
        for (sw_ofp_link *link = LIST_FIRST(&node->links), *next; link; link = next) {
            next = LIST_NEXT(link, siblings);
            sw_ofp_link_free(link);
        }
        sw_ofp_node_free(node);
    }
    json_decref(kept);
    kept = NULL;
    test_now = 0;
}

sw_ofp_node *node_with(sw_ofp_options options)
{
    options.size = sizeof options;
    if (!options.secret.at)
        options.secret = sw_text_of(SECRET);
    if (!options.node_id)
        options.node_id = "node";
    if (sodium_is_zero(options.seed, sizeof options.seed))
        crypto_hash_sha256(options.seed, (const uint8_t *)options.node_id, strlen(options.node_id));
    sw_ofp_node *node;
    EXPECT(node_count < SW_COUNT(nodes), "too many nodes in one test");
    EXPECT(sw_ofp_node_new(test_now, &options, &node) == SW_OK, "the node does not start");
    node->random = random_fill;
    return nodes[node_count++] = node;
}

sw_ofp_node *node_named(const char *id)
{
    return node_with((sw_ofp_options){ .node_id = id, .node_name = id });
}

static void draw_fixed(void *bytes, size_t len)
{
    EXPECT(len == sizeof fixed, "a link draws %zu bytes", len);
    memcpy(bytes, fixed, len);
}

void fix_randomness(sw_ofp_node *node, const char *id, const char *nonce, const uint8_t ephemeral[32])
{
    EXPECT(sodium_hex2bin(fixed, 16, id, strlen(id), "-", NULL, NULL) == 0 &&
               sodium_hex2bin(fixed + 16, 16, nonce, strlen(nonce), "-", NULL, NULL) == 0,
           "%s or %s is no UUID", id, nonce);
    memcpy(fixed + 32, ephemeral, 32);
    node->random = draw_fixed;
}

sw_ofp_link *link_dial(sw_ofp_node *node, const char *peer_id, sw_ofp_dialect dialect)
{
    sw_ofp_link *link;
    EXPECT(sw_ofp_link_dial(node, test_now, "dialled", peer_id, dialect, &link) == SW_OK, "cannot dial");
    return link;
}

sw_ofp_link *link_accept(sw_ofp_node *node, unsigned dialects)
{
    sw_ofp_link *link;
    EXPECT(sw_ofp_link_accept(node, test_now, "accepted", dialects, &link) == SW_OK, "cannot accept");
    return link;
}

const sw_ofp_event *next_event(sw_ofp_link *link)
{
    if (prepare_ahead)
        sw_ofp_link_prepare(link);
    return sw_ofp_link_next(link, test_now);
}

sw_text take_output(sw_ofp_link *link)
{
    sw_text bytes = sw_ofp_link_output(link);
    sw_text copy = keep_text(bytes.at, bytes.len);
    sw_ofp_link_sent(link, bytes.len);
    return copy;
}

const sw_ofp_event *feed(sw_ofp_link *link, sw_text bytes)
{
    sw_ofp_link_feed(link, bytes);
    return next_event(link);
}

const sw_ofp_event *carry(sw_ofp_link *from, sw_ofp_link *to)
{
    return feed(to, take_output(from));
}

link_pair pair_up(sw_ofp_node *dialler, sw_ofp_node *listener)
{
    link_pair pair = { .dialled = link_dial(dialler, NULL, SW_OFP_CURRENT) };
    pair.accepted = link_accept(listener, 0);
    EXPECT_KIND(carry(pair.dialled, pair.accepted), SW_OFP_OPENED);
    EXPECT_KIND(carry(pair.accepted, pair.dialled), SW_OFP_OPENED);
    return pair;
}

/* ---- Agents ---- */

void offer(sw_ofp_node *node, const char *id, const char *name, const char *description)
{
    sw_ofp_agent agent = { sw_text_of(id), sw_text_of(name), sw_text_of(description),
                           .state = sw_text_of("Running") };
    EXPECT(sw_ofp_node_offer(node, &agent) == SW_OK, "cannot offer %s", id);
}

enum { MAX_STRINGS = 64 };

static size_t read_strings(sw_text texts[MAX_STRINGS], const json_t *list)
{
    EXPECT(json_array_size(list) <= MAX_STRINGS, "too many tags or tools");
    for (size_t i = 0; i < json_array_size(list); i++)
        texts[i] = (sw_text){ json_string_value(json_array_get(list, i)),
                              json_string_length(json_array_get(list, i)) };
    return json_array_size(list);
}

void offer_json(sw_ofp_node *node, const json_t *agent)
{
    sw_text tags[MAX_STRINGS], tools[MAX_STRINGS];
    sw_ofp_agent made = {
        .id = string_at(agent, "id"),
        .name = string_at(agent, "name"),
        .description = string_at(agent, "description"),
        .tags = tags,
        .tag_count = read_strings(tags, field(agent, "tags")),
        .tools = tools,
        .tool_count = read_strings(tools, field(agent, "tools")),
        .state = string_at(agent, "state"),
    };
    EXPECT(sw_ofp_node_offer(node, &made) == SW_OK, "cannot offer %s", made.id.at);
}

static json_t *json_of_strings(const sw_text *texts, size_t count)
{
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, json_stringn(texts[i].at, texts[i].len));
    return list;
}

json_t *json_of_agents(const sw_ofp_agent *const *agents, size_t count)
{
    json_t *list = keep(json_array());
    for (size_t i = 0; i < count; i++) {
        const sw_ofp_agent *a = agents[i];
        json_t *agent =
            json_pack("{ss% ss% ss% so so ss%}", "id", a->id.at, a->id.len, "name", a->name.at, a->name.len,
                      "description", a->description.at, a->description.len, "tags",
                      json_of_strings(a->tags, a->tag_count), "tools",
                      json_of_strings(a->tools, a->tool_count), "state", a->state.at, a->state.len);
        EXPECT(json_array_append_new(list, agent) == 0, "agent %zu is not UTF-8", i);
    }
    return list;
}

const char *names_of(const sw_ofp_agent *const *agents, size_t count)
{
    const char *names = "";
    for (size_t i = 0; i < count; i++)
        names = text_of("%s%s%.*s", names, i ? " " : "", (int)agents[i]->name.len, agents[i]->name.at);
    return names;
}

const char *agents_of(const sw_ofp_peer *peer)
{
    EXPECT(peer, "there is no such peer");
    return names_of(peer->agents, peer->agent_count);
}

/* ---- Text and JSON ---- */

json_t *keep(json_t *value)
{
    if (!kept)
        kept = json_array();
    EXPECT(json_array_append_new(kept, value) == 0, "there is no value to keep");
    return value;
}

sw_text keep_text(const void *bytes, size_t len)
{
    return (sw_text){ json_string_value(keep(json_stringn_nocheck(len ? bytes : "", len))), len };
}

static sw_text keep_and_free(char *text)
{
    sw_text copy = keep_text(text, strlen(text));
    free(text);
    return copy;
}

const char *text_of(const char *format, ...)
{
    char *text;
    va_list args;
    va_start(args, format);
    int len = vasprintf(&text, format, args);
    va_end(args);
    EXPECT(len >= 0, "out of memory");
    return keep_and_free(text).at;
}

const char *repeated(const char *piece, size_t count)
{
    size_t len = strlen(piece);
    char *text = exact_zeros(len * count + 1);
    for (size_t i = 0; i < len * count; i++)
        text[i] = piece[i % len];
    return keep_and_free(text).at;
}

sw_text string_at(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return (sw_text){ json_string_value(value), json_string_length(value) };
}

sw_text json_text(const char *format, ...)
{
    char *text;
    va_list args;
    va_start(args, format);
    int len = vasprintf(&text, format, args);
    va_end(args);
    EXPECT(len >= 0, "out of memory");
    for (char *quote = text; (quote = memchr(quote, '\'', (size_t)(text + len - quote)));)
        *quote = '"';
    return keep_and_free(text);
}

json_t *parse_json(sw_text text)
{
    json_error_t error;
    json_t *value = json_loadb(text.at, text.len, JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, &error);
    EXPECT(value, "%s in %.*s", error.text, (int)SW_MIN(text.len, 400u), text.at);
    return keep(value);
}

/* ---- Expectations ---- */

const sw_ofp_event *expect_event(const char *file, int line, const sw_ofp_event *event,
                                 sw_ofp_event_kind kind, sw_ofp_reason reason)
{
    if (!event)
        test_fail(file, line, "no event, want kind %d (%s)", kind, sw_ofp_reason_name(reason));
    if (event->kind != kind || event->reason != reason)
        test_fail(file, line, "got kind %d (%s), want %d (%s)", event->kind,
                  sw_ofp_reason_name(event->reason), kind, sw_ofp_reason_name(reason));
    return event;
}

void expect_text(const char *file, int line, sw_text got, sw_text want)
{
    size_t same = 0;
    while (same < got.len && same < want.len && got.at[same] == want.at[same])
        same++;
    if (same < got.len || same < want.len)
        test_fail(file, line, "got %zu bytes, want %zu; after %zu, got '%.*s', want '%.*s'", got.len,
                  want.len, same, (int)SW_MIN(got.len - same, 80u), got.len ? got.at + same : "",
                  (int)SW_MIN(want.len - same, 80u), want.len ? want.at + same : "");
}

static const char *shown(const json_t *value)
{
    return value ? keep_and_free(json_dumps(value, JSON_COMPACT)).at : "nothing";
}

json_t *expect_members(const char *file, int line, json_t *got, json_t *want)
{
    for (void *at = json_object_iter(want); at; at = json_object_iter_next(want, at))
        if (!json_equal(json_object_get(got, json_object_iter_key(at)), json_object_iter_value(at)))
            test_fail(file, line, "got %.600s, want %.600s", shown(got), shown(want));
    return got;
}
