/* A member or a hub that holds real keys, and says anything at all under them. */
#include "mesh/control/pieces.h"
#include "mesh/control/stream.h"
#include "mesh/control/transmit.h"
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
    else
        send_handshake(m, link, how == 2 ? SW_MESH_INITIATION : SW_MESH_RESPONSE, bytes);
    sw_mesh_wake(m, link);
}

static void fuzz(sw_reader input)
{
    static const uint16_t ways[4][2] = { { A, HUB }, { A, B }, { HUB, A }, { HUB, A } };
    net_start(2, 120);
    net_join(A, MASQUERADE);
    net_join(B, MASQUERADE);
    net_run(200);
    EXPECT(net_talk(A, B, 500), "the members do not meet");
    for (int step = 0; step < MAX_STEPS && has_more(&input); step++) {
        uint8_t choice = (uint8_t)sw_read_be(&input, 1);
        const uint16_t *way = ways[choice % 4];
        speak(way[0], way[1], choice / 4 % 4, take_up_to(&input, (size_t)sw_read_be(&input, 1)));
        net_run(15U << choice / 64);
    }
    net_send(A, B, 100);
    net_run(100);
    EXPECT(net_talk(B, HUB, 250), "the member that took no part has lost the hub");
    net_end();
}
