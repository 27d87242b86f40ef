#include "lewes/node.h"

#include "core/options.h"
#include "core/util.h"
#include "crypto/blake3/blake3.h"

enum { ALL_KEMS = SW_LEWES_X25519 | SW_LEWES_MLKEM768 | SW_LEWES_XWING };

static void default_to(uint32_t *value, uint32_t fallback)
{
    if (!*value)
        *value = fallback;
}

static void take_options(sw_lewes_node *node, const sw_lewes_options *given)
{
    sw_lewes_options *options = &node->options;
    *options = *given;
    sw_wipe(options->seed, sizeof options->seed);
    options->kem_seed = NULL;
    options->kems = given->kems ? given->kems : ALL_KEMS;
    default_to(&options->clock_tolerance_ms, 30 * 1000);
    default_to(&options->handshake_timeout_ms, 90 * 1000);
    default_to(&options->session_timeout_ms, 86400 * 1000);
    default_to(&options->grace_ms, 60 * 1000);
    default_to(&options->max_handshakes, 4096);
    default_to(&options->max_handshakes_per_address, 64);
    default_to(&options->max_sessions, 65536);
}

static bool serves(const sw_lewes_node *node, sw_lewes_kem kem)
{
    return node->options.kems & kem || (node->options.wire2 && kem == SW_LEWES_MLKEM768);
}

static sw_status make_static_kems(sw_lewes_node *node, const uint8_t *seed)
{
    node->static_kems = calloc(SW_KEMS, sizeof *node->static_kems);
    sw_status status = node->static_kems ? SW_OK : SW_ERR_NO_MEMORY;
    for (size_t i = 0; i < SW_KEMS && status == SW_OK; i++) {
        sw_kem_pair *pair = &node->static_kems[i];
        sw_blake3_state hash;
        if (!serves(node, sw_kems[i].id))
            continue;
        sw_blake3_start_derive(&hash, "sealwire lewes static kem key");
        sw_blake3_add(&hash, seed, SW_LEWES_KEY_SIZE);
        sw_blake3_add(&hash, &sw_kems[i].suite, 1);
        sw_blake3_finish(&hash, pair->seed, sw_kems[i].seed_size);
        status = sw_kems[i].make_public(pair->public_key, pair->seed);
    }
    return status;
}

static sw_status make_node(const sw_lewes_options *options, sw_lewes_node **node)
{
    if (options->kems & ~(unsigned)ALL_KEMS)
        return SW_ERR_ARGUMENT;
    if (options->wire2 && !options->kem_seed)
        return SW_ERR_ARGUMENT;
    sw_lewes_node *made = calloc(1, sizeof *made);
    if (!made)
        return SW_ERR_NO_MEMORY;
    take_options(made, options);
    sw_signing_key_init(&made->identity, options->seed);
    sw_x25519_from_signing_key(&made->static_key, &made->identity);
    TAILQ_INIT(&made->pending);
    TAILQ_INIT(&made->idle[false]);
    TAILQ_INIT(&made->idle[true]);
    sw_status status = sw_aead_init(&made->aead, sw_aead_best());
    if (status == SW_OK && options->kem_seed)
        status = make_static_kems(made, options->kem_seed);
    if (status == SW_OK && options->wire2)
        status = sw_mlkem_key_new(sw_lp_wire2_kem_pair(made)->seed, &made->wire2_key);
    if (status == SW_OK)
        *node = made;
    else
        sw_lewes_node_free(made);
    return status;
}

SW_FIRST_RELEASED(sw_lewes_options, max_sessions, 88);

sw_status sw_lewes_node_new(const sw_lewes_options *options, sw_lewes_node **node)
{
    *node = NULL;
    sw_lewes_options ours;
    if (!SW_OPTIONS_READ(sw_lewes_options, &ours, options))
        return SW_ERR_ARGUMENT;
    sw_status status = make_node(&ours, node);
    sw_wipe(&ours, sizeof ours);
    return status;
}

void sw_lewes_node_free(sw_lewes_node *node)
{
    if (!node)
        return;
    while (node->peer_count)
        sw_lp_peer_end(node->peers[node->peer_count - 1]);
    free(node->peers);
    sw_map_release(&node->by_index);
    sw_map_release(&node->by_origin);
    sw_seen_release(&node->answered);
    sw_aead_release(&node->aead);
    sw_mlkem_key_free(node->wire2_key);
    sw_wipe_and_free(node->static_kems, SW_KEMS * sizeof *node->static_kems);
    sw_wipe_and_free(node, sizeof *node);
}

sw_status sw_lewes_node_pin(const sw_lewes_node *node, sw_lewes_kem kem, uint8_t pin[SW_LEWES_KEY_SIZE])
{
    const sw_kem *found = sw_kem_by_id(kem);
    if (!found || !serves(node, kem))
        return SW_ERR_UNSUPPORTED;
    if (!node->static_kems)
        return SW_ERR_STATE;
    sw_blake3(pin, node->static_kems[found - sw_kems].public_key, found->public_size);
    return SW_OK;
}

void sw_lewes_node_sweep(sw_lewes_node *node, uint64_t now_ns)
{
    for (size_t i = node->peer_count; i--;) /* backwards, since the last one fills a gap */
        sw_lp_peer_age(node->peers[i], now_ns);
    /* A hello is good from one end of the tolerance to the other, and its offer may come last of all. */
    uint64_t replayable_secs = 2 * sw_lp_tolerance_secs(node) + node->options.handshake_timeout_ms / 1000 + 3;
    sw_seen_sweep(&node->answered, now_ns, (uint32_t)SW_MIN(replayable_secs, UINT32_MAX));
}

uint64_t sw_lewes_node_counter(const sw_lewes_node *node, sw_lewes_counter counter)
{
    return (size_t)counter < SW_COUNT(node->counters) ? node->counters[counter] : 0;
}
