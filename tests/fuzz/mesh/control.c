/* A member or a hub that holds real keys, and says anything at all under them. */
#include "mesh/control/pieces.h"
#include "mesh/control/stream.h"
#include "mesh/control/transmit.h"
#include "mesh/datapath/links.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/mesh/network.h"

enum { A = FIRST_MEMBER, B, MAX_STEPS = 16 };

static void send_handshake(sw_mesh *m, sw_mesh_control_link *link, sw_mesh_kind kind, sw_reader bytes)
{
    sw_mesh_message message = { .serial = sw_read_be(&bytes, 1) << 28, .len = SW_MESH_RESPONSE_SIZE };
    if (bytes.err == SW_OK)
        memcpy(message.bytes, bytes.pos, bytes.left);
    sw_mesh_send_pieces(m, link->peer, kind, &message, &link->path->address);
}

/* A packet or a half. Its source is not the sender's, so it is parsed but not delivered. */
static void send_packet(uint16_t from, uint16_t to, sw_reader bytes)
{
    const machine *m = &net.machines[from];
    const sw_mesh_keys *keys = sw_mesh_sending_keys(m->datapath->links[to]);
    uint8_t datagram[SW_MESH_MAX_DATAGRAM] = { 0 }, *body = datagram + SW_MESH_HEADER_SIZE;
    size_t len = (size_t)sw_read_be(&bytes, 2) % (SW_SUBNETRA_MAX_PACKET + 1);
    uint8_t kind = (uint8_t)(SW_MESH_PACKET + sw_read_be(&bytes, 1) % 3);
    uint64_t counter = 1000 + sw_read_be(&bytes, 1);
    if (!keys || bytes.err != SW_OK)
        return;
    sw_mesh_header header = { keys->send.link_id, kind, sw_mesh_slot_of(keys->send.link_id),
                              .counter = counter };
    sw_endpoint source = elsewhere(1), target = sw_endpoint_ipv4(net.machines[to].router.address, PORT);
    sw_aead_job job;
    for (size_t i = 0; i < bytes.left; i++)
        body[i] = bytes.pos[i] == ADDRESS(0) >> 24 ? 0 : bytes.pos[i];
    sw_mesh_aead_job(&job, keys->send.packet, &header, body, len);
    sw_aead_sodium.seal(NULL, &job, 1);
    sw_mesh_write_header(datagram, len + SW_MESH_OVERHEAD, &header, keys->send.hop.mask, NULL);
    net_inject(&source, &target, sw_bytes(datagram, len + SW_MESH_OVERHEAD));
}

static void speak(uint16_t from, uint16_t to, uint8_t how, sw_reader bytes)
{
    sw_mesh *m = net.machines[from].control;
    sw_mesh_control_link *link = m->peers[to] ? m->peers[to]->link : NULL;
    if (!link || !link->path)
        return;
    if (how == 0)
        sw_mesh_transmit_on_path(m, link, sw_bytes(bytes.pos, bytes.left));
    else if (how == 1)
        sw_mesh_stream_send(link, sw_bytes(bytes.pos, bytes.left));
    else if (how >= 4)
        send_packet(A, to == B ? B : HUB, bytes);
    else
        send_handshake(m, link, how == 2 ? SW_MESH_INITIATION : SW_MESH_RESPONSE, bytes);
    sw_mesh_wake(m, link);
}

static void fuzz(sw_reader input)
{
    static const uint16_t ways[4][2] = { { A, HUB }, { A, B }, { HUB, A }, { HUB, A } };
    net_start(2, 120);
    net_join(A, MASQUERADE);
    net_join(B, NO_NAT);
    net_run(200);
    EXPECT(net_talk(A, B, 500), "the members do not meet");
    for (int step = 0; step < MAX_STEPS && has_more(&input); step++) {
        uint8_t choice = (uint8_t)sw_read_be(&input, 1);
        const uint16_t *way = ways[choice % 4];
        speak(way[0], way[1], choice / 4 % 8, take_up_to(&input, (size_t)sw_read_be(&input, 1)));
        net_run(15U << choice / 64);
    }
    net_send(A, B, 100);
    net_run(100);
    EXPECT(net_talk(B, HUB, 250), "the member that took no part has lost the hub");
    net_end();
}
