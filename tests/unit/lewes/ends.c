#include "tests/unit/lewes/ends.h"

#include <sodium.h>

sw_time lp_now;

static struct {
    uint8_t bytes[64];
    size_t len;
} script[16];
static size_t scripted;

void lp_expect_status(sw_status got, sw_status want, const char *file, int line)
{
    if (got != want)
        test_fail(file, line, "got '%s', want '%s'", sw_strerror(got), sw_strerror(want));
}

static void draw(void *const bytes, const size_t len)
{
    for (size_t i = 0; i < scripted; i++)
        if (script[i].len == len) {
            memcpy(bytes, script[i].bytes, len);
            memmove(&script[i], &script[i + 1], (--scripted - i) * sizeof script[0]);
            return;
        }
    random_fill(bytes, len);
}

static uint32_t draw_word(void)
{
    return (uint32_t)random_u64();
}

void lp_reset(void)
{
    static randombytes_implementation source = { .random = draw_word, .buf = draw };
    randombytes_set_implementation(&source);
    scripted = 0;
    lp_now = (sw_time){ .now_ns = SW_SECOND, .unix_ns = LP_UNIX_SECS * SW_SECOND };
}

void lp_wait(uint64_t secs)
{
    lp_now.now_ns += secs * SW_SECOND;
    lp_now.unix_ns += secs * SW_SECOND;
}

void lp_script(const void *bytes, size_t len)
{
    EXPECT(scripted < SW_COUNT(script) && len <= sizeof script[0].bytes, "the script is too long");
    memcpy(script[scripted].bytes, bytes, len);
    script[scripted++].len = len;
}

void lp_script_index(uint32_t index)
{
    uint8_t bytes[4];
    sw_store_le(bytes, index, sizeof bytes);
    lp_script(bytes, sizeof bytes);
}

bool lp_script_is_used(void)
{
    return scripted == 0;
}

void lp_add(lp_bytes *to, const void *bytes, size_t len)
{
    EXPECT(len <= sizeof to->bytes - to->len, "%zu more bytes do not fit", len);
    if (len)
        memcpy(to->bytes + to->len, bytes, len);
    to->len += len;
}

void lp_add_le(lp_bytes *to, uint64_t value, size_t width)
{
    uint8_t bytes[8];
    sw_store_le(bytes, value, width);
    lp_add(to, bytes, width);
}

lp_bytes lp_copy(const void *bytes, size_t len)
{
    lp_bytes copy = { 0 };
    lp_add(&copy, bytes, len);
    return copy;
}

lp_bytes lp_hex(const char *hex)
{
    lp_bytes b = { 0 };
    assert_int_equal(sodium_hex2bin(b.bytes, sizeof b.bytes, hex, strlen(hex), " ", &b.len, NULL), 0);
    return b;
}

bool lp_equal(lp_bytes a, lp_bytes b)
{
    return sw_text_equal(lp_text(&a), lp_text(&b));
}

lp_key lp_seed(uint8_t byte)
{
    lp_key seed;
    memset(seed.bytes, byte, sizeof seed.bytes);
    return seed;
}

lp_key lp_public(uint8_t seed)
{
    lp_key key;
    sw_lewes_public_key(lp_seed(seed).bytes, key.bytes);
    return key;
}

sw_lewes_node *lp_node(uint8_t seed, sw_lewes_options options)
{
    sw_lewes_node *node;
    options.size = sizeof options;
    if (seed)
        memset(options.seed, seed, sizeof options.seed);
    LP_OK(sw_lewes_node_new(&options, &node));
    return node;
}

static sw_status note(lp_end *end, sw_status status, const sw_lewes_event *event)
{
    EXPECT(event->reply_len <= sizeof event->reply, "the reply is too long");
    EXPECT(status == SW_OK || event->kind == SW_LEWES_NOTHING, "an error comes with event %d", event->kind);
    end->kind = event->kind;
    end->reply = lp_copy(event->reply, event->reply_len);
    end->data = lp_copy(event->data.at, event->data.len);
    return status;
}

lp_end lp_dial(sw_lewes_node *node, sw_lewes_dial_options options)
{
    lp_end end = { .node = node };
    sw_lewes_event event = { .size = sizeof event };
    options.size = sizeof options;
    options.kem = options.kem ? options.kem : SW_LEWES_X25519;
    if (sodium_is_zero(options.gateway_key, sizeof options.gateway_key))
        memcpy(options.gateway_key, lp_public(LP_GATEWAY).bytes, sizeof options.gateway_key);
    LP_OK(note(&end, sw_lewes_link_dial(node, lp_now, &options, &event, &end.link), &event));
    return end;
}

lp_end lp_accept(sw_lewes_node *node, sw_endpoint remote)
{
    lp_end end = { .node = node };
    LP_OK(sw_lewes_link_accept(node, &remote, &end.link));
    return end;
}

void lp_hang_up(lp_end *end)
{
    sw_lewes_link_free(end->link);
    end->link = NULL;
}

void lp_stop(lp_end *end)
{
    lp_hang_up(end);
    sw_lewes_node_free(end->node);
}

static sw_status feed(lp_end *end, const lp_bytes *packet, bool udp)
{
    uint8_t *copy = exact_copy(packet->bytes, packet->len);
    sw_lewes_event event = { .size = sizeof event };
    sw_status status = udp ? sw_lewes_node_recv(end->node, lp_now.now_ns, copy, packet->len, &event)
                           : sw_lewes_link_recv(end->link, lp_now, copy, packet->len, &event);
    EXPECT(!udp || event.reply_len == 0, "the data port replies");
    note(end, status, &event);
    free(copy);
    return status;
}

sw_status lp_feed(lp_end *end, lp_bytes packet)
{
    return feed(end, &packet, false);
}

sw_status lp_feed_udp(lp_end *end, lp_bytes datagram)
{
    return feed(end, &datagram, true);
}

lp_bytes lp_seal(lp_end *end, const char *text)
{
    lp_bytes packet;
    LP_OK(sw_lewes_link_seal(end->link, sw_text_of(text), packet.bytes, sizeof packet.bytes, &packet.len));
    assert_int_equal(packet.len, strlen(text) + SW_LEWES_OVERHEAD);
    return packet;
}

lp_bytes lp_rekey(lp_end *end)
{
    sw_lewes_event event = { .size = sizeof event };
    LP_OK(note(end, sw_lewes_link_rekey(end->link, &event), &event));
    return end->reply;
}

sw_status lp_converse(lp_end *from, lp_end *to)
{
    sw_status status = SW_OK;
    while (status == SW_OK && from->reply.len) {
        lp_end *next = to;
        status = lp_feed(to, from->reply);
        from->reply.len = 0;
        to = from;
        from = next;
    }
    return status;
}

void lp_expect_data(lp_end *to, lp_bytes packet, const char *text)
{
    LP_OK(lp_feed(to, packet));
    assert_int_equal(to->kind, SW_LEWES_DATA);
    assert_true(sw_text_is(lp_text(&to->data), text) && to->reply.len == 0);
}

void lp_expect_open(lp_pair *pair)
{
    lp_expect_data(&pair->gateway, lp_seal(&pair->client, "up"), "up");
    lp_expect_data(&pair->client, lp_seal(&pair->gateway, "down"), "down");
}

lp_pair lp_join(sw_lewes_node *client, sw_lewes_node *gateway, sw_endpoint remote)
{
    return (lp_pair){ lp_dial(client, (sw_lewes_dial_options){ 0 }), lp_accept(gateway, remote) };
}

void lp_part(lp_pair *pair)
{
    lp_hang_up(&pair->client);
    lp_hang_up(&pair->gateway);
}

lp_pair lp_pair_start(sw_lewes_options gateway, sw_lewes_dial_options dial)
{
    lp_reset();
    lp_pair pair;
    pair.client = lp_dial(lp_node(LP_CLIENT, (sw_lewes_options){ 0 }), dial);
    pair.gateway = lp_accept(lp_node(LP_GATEWAY, gateway), (sw_endpoint){ 0 });
    return pair;
}

lp_pair lp_pair_open(sw_lewes_options gateway)
{
    lp_pair pair = lp_pair_start(gateway, (sw_lewes_dial_options){ 0 });
    LP_OK(lp_converse(&pair.client, &pair.gateway));
    return pair;
}

void lp_pair_stop(lp_pair *pair)
{
    lp_stop(&pair->client);
    lp_stop(&pair->gateway);
}

lp_bytes lp_ticket(void)
{
    /* 2, 1 and s are a point of G2, one of G1 and a scalar; a dot is the number 1. */
    static const char layout[] = "221111.2.11.1.1.1.1.sss.s.s.ss.s.s.s";
    lp_bytes ticket = { 0 };
    for (const char *part = layout; *part; part++) {
        size_t size = *part == '2' ? 96 : *part == '1' ? 48 : *part == 's' ? 32 : 0;
        lp_add_le(&ticket, size ? size : 1, 1);
        ticket.len += size;
    }
    lp_add_le(&ticket, 72, 1);
    ticket.len += 72;
    lp_add(&ticket, LITERAL("\xfb\x0f\xd4\x0e\x07"));
    return ticket;
}
