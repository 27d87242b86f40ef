/* Nym's transcripts. The library plays each party alone, and reads the other's packets from the file. */
#include "lewes/node.h"
#include "tests/unit/lewes/codecs.h"
#include "tests/unit/lewes/recorded.h"

typedef struct {
    const json_t *packets, *inputs;
    const char *name, *other;
    bool is_client, plain;
    lp_end end;
    lp_bytes reply; /* that is yet to be compared */
    bool read[64];
} player;

static lp_bytes wire_of(const json_t *packet)
{
    lp_bytes wire = lp_field(packet, "wire");
    if (!field_is(packet, "carrier", "tcp"))
        return wire;
    assert_int_equal(sw_load_be(wire.bytes, 4), wire.len - 4);
    return lp_copy(wire.bytes + 4, wire.len - 4);
}

/* What Nym's client and gateway said to each other must also pass through the codecs unchanged. */
static void check_plaintext(const player *p, const json_t *packet)
{
    lp_bytes data = p->end.data;
    lp_expect_field(packet, "plaintext", data.bytes, data.len);
    if (field_is(packet, "carrier", "udp"))
        assert_true(lp_equal(lp_mix_again(data), data));
    else if (field_is(packet, "carrier", "tcp") && !p->is_client)
        assert_true(lp_equal(lp_request_again(data), data));
    else if (field_is(packet, "carrier", "tcp") && data.bytes[0] <= 1) /* or else it is the exit's packet */
        assert_true(lp_equal(lp_response_again(data), data));
}

static void read_packet(player *p, size_t n)
{
    const json_t *packet = json_array_get(p->packets, n);
    assert_true(n < SW_COUNT(p->read));
    if (p->read[n] || !field_is(packet, "from", p->other) || !field_is(packet, "to", p->name))
        return;
    p->read[n] = true;
    sw_status status = (field_is(packet, "carrier", "udp") ? lp_feed_udp : lp_feed)(&p->end, wire_of(packet));
    EXPECT(status == SW_OK, "%s, packet %zu: %s", p->name, n, sw_strerror(status));
    if (json_object_get(packet, "plaintext"))
        check_plaintext(p, packet);
    if (p->end.reply.len) {
        assert_int_equal(p->reply.len, 0);
        p->reply = p->end.reply;
    }
}

static lp_bytes next_packet(player *p, const json_t *packet)
{
    lp_bytes made = p->reply;
    p->reply.len = 0;
    if (made.len)
        return made;
    if (field_is(packet, "name", "SubsessionKK1"))
        return lp_rekey(&p->end);
    lp_bytes data = lp_field(packet, "plaintext");
    LP_OK(sw_lewes_link_seal(p->end.link, lp_text(&data), made.bytes, sizeof made.bytes, &made.len));
    return made;
}

static void take_turn(player *p, const json_t *packet, size_t n)
{
    bool ours = field_is(packet, "to", p->other);
    if (ours && json_object_get(packet, "noise_ephemeral"))
        lp_script_field(packet, "noise_ephemeral");
    if (ours && json_object_get(packet, "new_index"))
        lp_script_index((uint32_t)field_number(packet, "new_index"));
    const json_t *before = field(packet, "after_reading");
    for (size_t i = 0; i < json_array_size(before); i++)
        read_packet(p, (size_t)json_integer_value(json_array_get(before, i)));
    if (!ours)
        return;
    lp_bytes got = next_packet(p, packet), want = wire_of(packet);
    bool marked = !p->plain && field_flag(packet, "sealed");
    assert_int_equal(lp_counter(&got) >> 62, marked ? 2 - p->is_client : 0);
    size_t same = marked ? 10 : want.len; /* the counter's top bits change all that follows */
    EXPECT(got.len == want.len && memcmp(got.bytes, want.bytes, same) == 0, "%s, packet %zu differs", p->name,
           n);
}

static void start(player *p, const json_t *values)
{
    sw_lewes_options options = { .open_data_port = true };
    field_hex(p->inputs, p->is_client ? "client_ed25519_seed" : "gateway_ed25519_seed", options.seed, 32);
    lp_reset();
    sw_lewes_node *node = lp_node(0, options);
    node->plain_counters = p->plain;
    if (!p->is_client) {
        lp_script_field(values, "gateway_x25519_secret");
        lp_script_field(p->inputs, "gateway_noise_ephemeral");
        lp_now.unix_ns = field_number(p->inputs, "gateway_time_ms") * SW_MILLISECOND;
        p->end = lp_accept(node, (sw_endpoint){ 0 });
        return;
    }
    lp_bytes salt = lp_field(p->inputs, "salt");
    sw_lewes_dial_options dial = { 0 };
    field_hex(values, "gateway_ed25519_public", dial.gateway_key, 32);
    lp_script_index((uint32_t)field_number(p->inputs, "index"));
    lp_script(salt.bytes + 8, 24);
    lp_script_field(p->inputs, "kkt_id");
    lp_script_field(p->inputs, "kem_ephemeral");
    lp_script_field(p->inputs, "client_noise_ephemeral");
    lp_now.unix_ns = sw_load_le(salt.bytes, 8) * SW_SECOND;
    p->end = lp_dial(node, dial);
    p->reply = p->end.reply;
    lp_now.unix_ns = (field_number(p->inputs, "psq_time_ms") + 60000) * SW_MILLISECOND;
}

static void play(const json_t *file, const json_t *handshake, bool is_client, bool plain)
{
    player p = { .packets = field(file, "packets"),
                 .inputs = field(handshake, "inputs"),
                 .name = field_text(handshake, is_client ? "client" : "gateway"),
                 .other = field_text(handshake, is_client ? "gateway" : "client"),
                 .is_client = is_client,
                 .plain = plain };
    start(&p, field(handshake, "values"));
    const json_t *packet;
    for (size_t n = 0; (packet = field_at(file, "packets", n)); n++)
        if (field_is(packet, "from", p.name))
            take_turn(&p, packet, n);
    for (size_t n = 0; n < json_array_size(p.packets); n++)
        read_packet(&p, n);
    assert_true(p.reply.len == 0 && lp_script_is_used());
    assert_int_equal(sw_lewes_link_session(p.end.link)->rekeys, json_array_size(field(file, "rekeys")));
    lp_stop(&p.end);
}

static void play_all(bool plain)
{
    json_t *files = vectors_load_all("lewes/session-*.json"), *handshake;
    assert_int_equal(json_array_size(files), 4);
    for (size_t f = 0; f < json_array_size(files); f++)
        for (size_t i = 0; (handshake = field_at(json_array_get(files, f), "handshakes", i)); i++) {
            play(json_array_get(files, f), handshake, true, plain);
            play(json_array_get(files, f), handshake, false, plain);
        }
    json_decref(files);
}

TEST(byte_for_byte_with_nyms_counters)
{
    play_all(true);
}

TEST(in_step_with_our_own_counters)
{
    play_all(false);
}
