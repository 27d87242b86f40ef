/* Upstream's protocol-vectors.json. It tests the codec alone: a sender starts at any seq, and a plaintext
 * need not be IPv4. So this works one layer below the public API. */
#include "subnetra/node.h"
#include "tests/unit/subnetra/hub.h"
#include "tests/unit/subnetra/recording.h"

static json_t *load(void)
{
    return vectors_load("subnetra/protocol-vectors.json");
}

/* One end of `link`, whose only peer is the other. */
static sw_subnetra_node *node_at(const json_t *link, const char *own, const char *other, uint64_t epoch,
                                 bool masked)
{
    char text[400];
    sw_subnetra_node *node;
    snprintf(text, sizeof text,
             "{\"local_id\":%ju,\"obfuscate\":%s,\"peers\":[{\"id\":%ju,\"endpoint\":\"192.0.2.1:9\",\"psk\":"
             "\"%s\"}]}",
             (uintmax_t)field_number(link, own), masked ? "true" : "false",
             (uintmax_t)field_number(link, other), field_text(link, "psk"));
    sw_subnetra_config *config = parse_config(text);
    EXPECT(sw_subnetra_node_new(config, epoch, &node) == SW_OK, "no node starts at epoch %ju",
           (uintmax_t)epoch);
    sw_subnetra_config_free(config);
    return node;
}

static void expect_field(const json_t *object, const char *key, const uint8_t *bytes, size_t len,
                         const char *name)
{
    parcel want = field_parcel(object, key), got = parcel_of(bytes, len);
    EXPECT(same_bytes(&got, &want), "%s: the wrong %s", name, key);
}

/* Returns whether the codec accepts it, and if so checks the plaintext. */
static bool opens_to(sw_subnetra_node *node, parcel datagram, const json_t *holder, const char *name)
{
    sw_subnetra_packet packet = { .data = datagram.bytes, .len = datagram.len };
    uint64_t before = node->peers.all[0]->rx_packets;
    sw_subnetra_node_recv(node, 0, &packet, 1);
    bool accepted = node->peers.all[0]->rx_packets > before;
    if (accepted && json_is_string(field(holder, "plaintext")))
        expect_field(holder, "plaintext", packet.data, packet.len, name);
    return accepted;
}

static void check_both_ends(const json_t *vector, const json_t *output, bool masked)
{
    const json_t *input = field(vector, "input");
    const char *name = field_text(vector, "name");
    sw_subnetra_node *sender = node_at(input, "from_id", "to_id", field_number(input, "epoch"), masked);
    sw_subnetra_node *receiver = node_at(input, "to_id", "from_id", EPOCH, masked);
    sw_subnetra_peer *peer = sender->peers.all[0];
    expect_field(field(vector, "output"), "link_key", peer->keys.tx.key, sizeof peer->keys.tx.key, name);
    expect_field(field(vector, "output"), "session_key", peer->keys.tx.session.key,
                 sizeof peer->keys.tx.session.key, name);

    uint8_t bytes[PARCEL_SIZE];
    sw_subnetra_packet packet = { .data = bytes + SW_SUBNETRA_HEADER_SIZE };
    sw_subnetra_outbox outbox = { 0 };
    packet.len = field_hex(input, "plaintext", packet.data, sizeof bytes - SW_SUBNETRA_OVERHEAD);
    peer->tx_seq = field_number(input, "seq") - 1;
    sw_subnetra_outbox_add(sender, &outbox, peer, &packet, SW_SUBNETRA_UDP_TX_PACKETS);
    sw_subnetra_outbox_seal(sender, &outbox);
    expect_field(output, "datagram", packet.data, packet.len, name);

    EXPECT(opens_to(receiver, field_parcel(output, "datagram"), input, name), "%s: refused", name);
    sw_subnetra_node_free(sender);
    sw_subnetra_node_free(receiver);
}

TEST(vectors)
{
    json_t *root = load(), *vector;
    for (size_t i = 0; (vector = field_at(root, "vectors", i)); i++)
        check_both_ends(vector, field(vector, "output"), false);
    json_decref(root);
}

static const json_t *named(const json_t *list, const char *name)
{
    size_t i = 0;
    while (i < json_array_size(list) && !field_is(json_array_get(list, i), "name", name))
        i++;
    EXPECT(i < json_array_size(list), "no vector is named %s", name);
    return json_array_get(list, i);
}

TEST(obfuscated_vectors)
{
    json_t *root = load(), *masked;
    for (size_t i = 0; (masked = field_at(root, "obfuscated_vectors", i)); i++)
        check_both_ends(named(field(root, "vectors"), field_text(masked, "name")), masked, true);
    json_decref(root);
}

static void run_receiver(const json_t *c)
{
    sw_subnetra_node *node = node_at(field(c, "link"), "to_id", "from_id", EPOCH, false);
    sw_subnetra_link *rx = &node->peers.all[0]->keys.rx;
    if (field_number(c, "init_epoch"))
        sw_subnetra_session_init(&rx->session, rx, field_number(c, "init_epoch"));
    json_t *step;
    for (size_t i = 0; (step = field_at(c, "steps", i)); i++) {
        const char *note = field_text(step, "note");
        bool accepted = opens_to(node, field_parcel(step, "datagram"), step, note);
        EXPECT(field_is(step, "expect", accepted ? "accept" : "drop"), "%s: the wrong verdict", note);
        EXPECT(rx->session.epoch == field_number(step, "epoch_after"), "%s: the wrong epoch", note);
    }
    sw_subnetra_node_free(node);
}

TEST(receiver_cases)
{
    json_t *root = load(), *c;
    for (size_t i = 0; (c = field_at(root, "receiver_cases", i)); i++)
        run_receiver(c);
    json_decref(root);
}
