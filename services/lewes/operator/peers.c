#include "services/lewes/operator/peers.h"

#include <errno.h>
#include <unistd.h>

#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/last_run.h"

static lewes_config config; /* too large for the stack */

static bool name_by_identity(const char *directory, sw_label *name)
{
    uint8_t seed[SW_LEWES_KEY_SIZE] = { 0 }, key[SW_LEWES_KEY_SIZE];
    bool loaded = lewes_identity_load(directory, seed);
    sw_lewes_public_key(seed, key);
    sw_wipe(seed, sizeof seed);
    *name = lewes_key_text(key);
    return loaded;
}

static bool load_config(const char *path)
{
    if (!path)
        return lewes_config_parse(&config, sw_text_of(""), "", &(lewes_config_fault){ 0 });
    if (lewes_config_load(&config, path))
        return true;
    os_hint("name the gateway's config with --config");
    return false;
}

static bool find_store(const lewes_peers_options *options, lewes_store *store)
{
    os_path directory;
    lewes_last_run last = { 0 };
    if (!rt_state_directory(options->state_dir, "lewes", &directory))
        return false;
    if (!options->config_path && !lewes_last_run_read(directory.text, &last))
        return false;
    if (!load_config(last.config.text[0] ? last.config.text : options->config_path))
        return false;
    sw_label name = last.name.text[0] ? last.name : config.name;
    if (!name.text[0] && !name_by_identity(directory.text, &name))
        return false;
    lewes_store_init(store, config.database_url, directory.text, name.text, config.database_ms);
    return true;
}

static bool exists(const lewes_store *store)
{
    return config.database_url || access(store->path.text, F_OK) == 0 || errno != ENOENT;
}

static bool close_store(lewes_store *store, const char *action)
{
    bool finished = lewes_store_finish(store, true);
    if (!finished)
        os_say("cannot %s the store: %s", action, store->db.error);
    lewes_store_close(store);
    lewes_config_release(&config);
    return finished;
}

bool lewes_peers_list(const lewes_peers_options *options, sw_buffer *peers)
{
    lewes_store store = { 0 };
    bool found = find_store(options, &store);
    if (found && exists(&store)) {
        lewes_store_ready(&store);
        lewes_store_list_peers(&store, peers);
    }
    return close_store(&store, "read") && found;
}

bool lewes_peers_remove(const lewes_peers_options *options, lewes_peer *peer)
{
    lewes_store store = { 0 };
    bool found = find_store(options, &store), known = false;
    if (found && exists(&store)) {
        lewes_store_ready(&store);
        lewes_store_begin(&store);
        known = lewes_store_find_peer(&store, peer);
        lewes_store_cut_off_peer(&store, peer);
    }
    if (!close_store(&store, "change") || !found)
        return false;
    if (!known) {
        os_say("the gateway has no client with the key %s",
               lewes_client_key_text(peer->mode, peer->key).text);
        os_hint("'sealwire lewes peers' lists them");
    }
    return known;
}
