/* A node's life, its identity, pins and nonces. */
#include "ofp/node.h"

#include "core/options.h"
#include "core/utf8.h"
#include "crypto/base64.h"
#include "crypto/random.h"
#include "crypto/sha256.h"

enum { NONCE_LIFE_SECS = 300 };

void sw_ofp_public_key(const uint8_t seed[SW_OFP_KEY_SIZE], char key[SW_OFP_KEY_TEXT])
{
    sw_signing_key identity;
    sw_signing_key_init(&identity, seed);
    sw_base64_encode(key, identity.public_key, sizeof identity.public_key);
    sw_wipe(&identity, sizeof identity);
}

void sw_ofp_fingerprint(const char *key, char fingerprint[SW_OFP_FINGERPRINT_TEXT])
{
    uint8_t digest[SW_SHA256_SIZE];
    sw_sha256(digest, key, strlen(key)); /* of the base64 text, not of the key */
    sw_hex_encode(fingerprint, digest, sizeof digest);
}

/* Signed strings are ids and nonces with bars between, so an id with a bar could make one read as another. */
bool sw_ofp_id_is_valid(sw_text id)
{
    bool valid = id.len >= 1 && id.len <= SW_OFP_MAX_ID;
    while (valid && id.len) {
        uint32_t code = sw_utf8_take(&id);
        valid = code != SW_UTF8_INVALID && code != '|' && !sw_is_control(code);
    }
    return valid;
}

static void set_default(uint32_t *option, uint32_t value)
{
    if (*option == 0)
        *option = value;
}

static void adopt_options(sw_ofp_node *node, const sw_ofp_options *given)
{
    sw_ofp_options *options = &node->options;
    sw_text name = sw_utf8_cut(sw_text_of(given->node_name ? given->node_name : ""), SW_OFP_MAX_ID);
    sw_buffer_add(&node->secret, given->secret.at, given->secret.len);
    sw_buffer_printf(&node->id, "%s", given->node_id);
    sw_buffer_add(&node->name, name.at, name.len);
    *options = *given;
    options->secret = sw_buffer_text(&node->secret);
    options->node_id = node->id.data;
    options->node_name = node->name.data;
    set_default(&options->peer_messages_per_minute, 60);
    set_default(&options->node_messages_per_minute, 600);
    set_default(&options->max_nonces, 100000);
    set_default(&options->handshake_timeout_ms, 10000);
    set_default(&options->frame_timeout_ms, 60000);
    set_default(&options->reply_timeout_ms, 120000);
}

static sw_status make_node(uint64_t now_ns, const sw_ofp_options *options, sw_ofp_node **node)
{
    if (options->secret.len == 0 || !options->node_id || !sw_ofp_id_is_valid(sw_text_of(options->node_id)))
        return SW_ERR_ARGUMENT;
    sw_ofp_node *made = calloc(1, sizeof *made);
    if (!made)
        return SW_ERR_NO_MEMORY;
    adopt_options(made, options);
    if (made->secret.err || made->id.err || made->name.err) {
        sw_ofp_node_free(made);
        return SW_ERR_NO_MEMORY;
    }
    sw_signing_key_init(&made->identity, options->seed);
    sw_base64_encode(made->public_key, made->identity.public_key, sizeof made->identity.public_key);
    made->started = now_ns;
    made->random = sw_random;
    *node = made;
    return SW_OK;
}

SW_FIRST_RELEASED(sw_ofp_options, reply_timeout_ms, 104);

sw_status sw_ofp_node_new(uint64_t now_ns, const sw_ofp_options *options, sw_ofp_node **node)
{
    *node = NULL;
    sw_ofp_options ours;
    if (!SW_OPTIONS_READ(sw_ofp_options, &ours, options))
        return SW_ERR_ARGUMENT;
    sw_status status = make_node(now_ns, &ours, node);
    sw_wipe(&ours, sizeof ours);
    return status;
}

void sw_ofp_node_free(sw_ofp_node *node)
{
    if (!node)
        return;
    sw_buffer_release(&node->secret);
    sw_buffer_release(&node->id);
    sw_buffer_release(&node->name);
    sw_ofp_agents_release(&node->agents);
    sw_ofp_directory_release(&node->pins);
    sw_ofp_registry_release(node);
    sw_seen_release(&node->nonces);
    sw_wipe_and_free(node, sizeof *node);
}

sw_status sw_ofp_node_set_pin(sw_ofp_node *node, const char *node_id, const char *key)
{
    uint8_t raw[SW_CURVE_KEY_SIZE];
    if (!key) {
        sw_ofp_directory_remove(&node->pins, node_id);
        return SW_OK;
    }
    if (!sw_base64_decode(raw, sizeof raw, sw_text_of(key)))
        return SW_ERR_ARGUMENT;
    sw_ofp_pin *pin = sw_ofp_directory_find(&node->pins, node_id);
    if (!pin && sw_ofp_directory_count(&node->pins) >= SW_OFP_MAX_PINS)
        return SW_ERR_LIMIT;
    if (!pin && !(pin = sw_ofp_directory_add(&node->pins, node_id, sizeof *pin)))
        return SW_ERR_NO_MEMORY;
    sw_base64_encode(pin->key, raw, sizeof raw);
    return SW_OK;
}

const sw_ofp_pin *sw_ofp_node_pin(const sw_ofp_node *node, size_t index)
{
    return sw_ofp_directory_at(&node->pins, index);
}

const sw_ofp_pin *sw_ofp_node_find_pin(const sw_ofp_node *node, const char *node_id)
{
    return sw_ofp_directory_find(&node->pins, node_id);
}

/* Handshakes carry no time, so the longer a nonce is kept the better: sweep only when room runs short. */
sw_status sw_ofp_track_nonce(sw_ofp_node *node, uint64_t now, sw_text nonce)
{
    size_t limit = node->options.max_nonces;
    if (node->nonces.count >= limit - limit / 5 && now >= node->next_sweep) {
        sw_seen_sweep(&node->nonces, now, NONCE_LIFE_SECS);
        node->next_sweep = now + SW_SECOND;
    }
    return sw_seen_add(&node->nonces, nonce, now, limit);
}
