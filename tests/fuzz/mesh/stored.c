/* A member's stored state, with bytes changed and its end cut off. What loads must save and load again. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/mesh/network.h"

enum { A = FIRST_MEMBER, B };

static void fuzz(sw_reader input)
{
    sw_buffer state = { 0 };
    net_start(2, 120);
    net_join(A, NO_NAT);
    net_join(B, NO_NAT);
    net_run(200);
    EXPECT(net_talk(A, B, 500), "the members do not meet");
    machine *a = &net.machines[A];
    sw_mesh_save(a->control, &state);
    size_t cut = (size_t)sw_read_be(&input, 2);
    while (has_more(&input)) {
        size_t at = (size_t)sw_read_be(&input, 2) % state.len;
        state.data[at] = (char)sw_read_be(&input, 1);
    }
    net_crash(A);
    sw_buffer_release(&a->saved);
    net_boot(A);
    sw_status status =
        sw_mesh_load(a->control, net.now, sw_bytes(state.data, cut < state.len ? cut : state.len));
    EXPECT(status == SW_OK || status == SW_ERR_MALFORMED, "%s", sw_strerror(status));
    sw_mesh_save(a->control, &a->saved);
    net_crash(A);
    net_boot(A);
    net_run(500);
    EXPECT(a->hub_reached, "the hub is not reached");
    sw_buffer_release(&state);
    net_end();
}
