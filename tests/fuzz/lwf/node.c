/* A peer that has its keys sends a node anything at all, while the node sends to it. Whatever comes of that,
 * the node then takes an honest message from someone else. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lwf/village.h"

static const uint16_t types[] = { SW_LWF_MESSAGE,   SW_LWF_MESSAGE, SW_LWF_ACK,   SW_LWF_ACK,
                                  SW_LWF_BUNDLE,    SW_LWF_RECEIPT, SW_LWF_FETCH, SW_LWF_DATA,
                                  SW_LWF_CARD,      SW_LWF_HS1,     SW_LWF_HS2,   SW_LWF_HS3,
                                  SW_LWF_HEARTBEAT, SW_LWF_CLOSE };

static void step(villager *peer, villager *node, const sw_lwf_message *outgoing, sw_reader *input)
{
    uint8_t plain[300] = { 0 };
    uint64_t choice = sw_read_le(input, 1), how = sw_read_le(input, 1);
    uint16_t type = types[choice % SW_COUNT(types)];
    size_t len = type == SW_LWF_ACK && how & 1 ? SW_LWF_ACK_SIZE : sw_read_le(input, 1), at = 0;
    if (how & 1 && type == SW_LWF_ACK) { /* the id could never be guessed */
        memcpy(plain, outgoing->id, at = sizeof outgoing->id);
    } else if (how & 1) { /* few ids and small indexes, so that fragments meet */
        plain[0] = (uint8_t)(how >> 5);
        sw_store_be(plain + 16, VILLAGE_EPOCH, 8);
        len += at = 26;
    }
    sw_reader rest = take_up_to(input, len - at);
    sw_read_into(&rest, plain + at, rest.left);
    sw_lwf_mode mode = (sw_lwf_mode)((how >> 1 & 3) % 3);
    village_forge(peer, node, mode, type, how & 8 ? SW_LWF_FRAGMENT : 0, sw_bytes(plain, len));
    node->village->now += how & 16 ? choice * choice * SW_MILLISECOND : 0;
    sw_lwf_node_poll(node->node, village_time(node->village));
}

static void fuzz(sw_reader input)
{
    static const char stream[1000];
    village *v = village_new();
    v->people[0].options.mtu = SW_LWF_MIN_MTU;
    uint64_t setup = sw_read_le(&input, 1);
    v->people[0].options.cleartext = v->people[0].options.accept_any = setup & 1;
    for (uint32_t i = 0; i < 3 && setup & 2; i++)
        v->people[i].contact.neighbour.interface = SW_LWF_STREAM | i;
    villager *node = village_arrive(v, 0), *peer = village_arrive(v, 1), *honest = village_arrive(v, 2);
    village_connect(node, peer);
    sw_lwf_message outgoing = village_start(node, peer, SW_LWF_MODE_A, (sw_text){ stream, sizeof stream });
    sw_lwf_node_poll(node->node, village_time(v));
    for (size_t i = 0; i < 32 && has_more(&input); i++)
        step(peer, node, &outgoing, &input);
    village_leave(peer);
    village_start(honest, node, SW_LWF_MODE_A, sw_text_of("still there"));
    assert_int_equal(village_finish(honest), SW_OK);
    assert_string_equal(node->received.data, "still there");
    village_free(v);
}
