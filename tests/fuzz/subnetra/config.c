/* Any text gets reports that are safe to print, and a config that loads is one a node can run. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/subnetra/problems.h"

static void expect_sound(const sw_subnetra_config *c)
{
    assert_true(c->local_id != 0 && c->local_tun_mtu >= 68 && c->local_tun_mtu <= 1500);
    assert_in_range(c->listen_port_count, 1, SW_SUBNETRA_MAX_PORTS);
    assert_in_range(c->peer_count, 1, c->role == SW_SUBNETRA_SPOKE ? 1 : SW_SUBNETRA_MAX_PEERS);
    for (size_t i = 0; i < c->peer_count; i++) {
        const sw_subnetra_peer_config *peer = c->peers[i];
        assert_true(peer->id != 0 && peer->id != c->local_id && peer->endpoint.port != 0);
        assert_true(is_printable(peer->name) && (!peer->host || is_printable(peer->host)));
        assert_in_range(peer->allowed_src.prefix, c->role == SW_SUBNETRA_HUB, 32);
        for (size_t j = 0; j < i; j++)
            assert_true(peer->id != c->peers[j]->id &&
                        memcmp(peer->psk, c->peers[j]->psk, sizeof peer->psk) != 0);
    }
    sw_subnetra_node *node;
    assert_int_equal(sw_subnetra_node_new(c, SW_SUBNETRA_MIN_EPOCH, &node), SW_OK);
    sw_subnetra_node_free(node);
}

static void fuzz(sw_reader input)
{
    parsed p = parse_bytes(input.pos, input.left);
    if (p.config)
        expect_sound(p.config);
    sw_subnetra_config_free(p.config);
}
