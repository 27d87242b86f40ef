/* The hub's config is edited as text, so that its layout and unknown keys stay as the operator wrote them. */
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/subnetra/commands.h"
#include "cli/subnetra/new_config.h"
#include "core/ipv4.h"
#include "core/json.h"
#include "mesh/cidr.h"
#include "os/file.h"
#include "os/log.h"
#include "services/subnetra/config_file.h"
#include "services/subnetra/environment.h"

typedef struct {
    subnetra_config_file file;
    sw_buffer text, scratch; /* the file as UTF-8, and a copy for the JSON walker to decode strings in */
    bool has_list;           /* a hub that enrols need have no "peers" */
    const char *gap; /* in `scratch`: after the last peer, or with no list after the last key's value */
    sw_text public_endpoint;
    subnetra_network network;
} hub;

static void walk(hub *h)
{
    sw_json json = sw_json_start(h->scratch.data, h->scratch.len);
    sw_text key;
    sw_json_peek(&json);
    for (sw_json_enter(&json); sw_json_next(&json, &key);) {
        bool string = sw_json_peek(&json) == SW_JSON_STRING;
        if (sw_text_is(key, "peers")) {
            h->has_list = true;
            sw_json_enter(&json);
            for (h->gap = json.pos; sw_json_next(&json, NULL); h->gap = json.pos)
                sw_json_skip(&json);
        } else if (string && sw_text_is(key, "public_endpoint")) {
            h->public_endpoint = sw_json_scalar(&json);
        } else if (string && sw_text_is(key, "virtual_subnet")) {
            sw_subnetra_cidr_parse(sw_json_scalar(&json), &h->network.subnet);
        } else {
            sw_json_skip(&json);
        }
        h->gap = h->has_list ? h->gap : json.pos;
    }
    h->scratch.err = json.err;
}

static bool read_hub(hub *h)
{
    if (!subnetra_config_load(&h->file))
        return false;
    const sw_subnetra_config *config = h->file.config;
    if (config->role != SW_SUBNETRA_HUB) {
        os_say("%s is not the config of a hub", h->file.path);
        os_hint("name the hub's with --config");
        return false;
    }
    h->network = (subnetra_network){
        .subnet = config->has_local_tun_ip ? config->local_tun_ip : (sw_subnetra_cidr){ 0x0a000000, 24 },
        .hub_id = config->local_id,
        .mtu = config->local_tun_mtu,
        .obfuscate = config->obfuscate,
        .port = config->listen_ports[0],
    };
    sw_text_decode((const uint8_t *)h->file.text.data, h->file.text.len, &h->text);
    sw_buffer_add(&h->scratch, h->text.data, h->text.len);
    if (!h->text.err && !h->scratch.err)
        walk(h);
    if (h->text.err || h->scratch.err) {
        os_say("out of memory");
        return false;
    }
    h->network.subnet = sw_cidr_network(h->network.subnet);
    return true;
}

/* Above all others where it can, since a rule may still name the id of a peer that was removed. */
static uint16_t free_id(const sw_subnetra_config *config)
{
    bool taken[UINT16_MAX + 1] = { false };
    uint16_t id = 0;
    taken[0] = taken[config->local_id] = true;
    for (size_t i = 0; i < config->peer_count; i++) {
        taken[config->peers[i]->id] = true;
        id = SW_MAX(id, config->peers[i]->id);
    }
    while (taken[id])
        id++;
    return id;
}

/* Host 1 is left to the hub, even if it has no address yet. Returns 0 if the subnet is full. */
static uint32_t free_address(const sw_subnetra_config *config, sw_subnetra_cidr subnet)
{
    uint64_t address = (uint64_t)subnet.address + 2,
             broadcast = subnet.address | ~sw_ip_netmask(subnet.prefix);
    for (uint64_t tried = 0; address < broadcast && tried != address;) {
        tried = address;
        address += config->has_local_tun_ip && address == config->local_tun_ip.address;
        for (size_t i = 0; i < config->peer_count; i++) {
            sw_subnetra_cidr used = config->peers[i]->allowed_src;
            if (sw_cidr_has(used, (uint32_t)address))
                address = (address | ~sw_ip_netmask(used.prefix)) + 1;
        }
    }
    return address < broadcast ? (uint32_t)address : 0;
}

static bool choose(const hub *h, subnetra_spoke *spoke)
{
    const sw_subnetra_config *config = h->file.config;
    for (size_t i = 0; i < config->peer_count; i++) {
        if (strcmp(config->peers[i]->name, spoke->name) == 0) {
            os_say("%s already has a peer called %s", h->file.path, spoke->name);
            os_hint("choose another name");
            return false;
        }
    }
    spoke->id = free_id(config);
    spoke->address = free_address(config, h->network.subnet);
    subnetra_new_key(spoke->psk);
    if (!spoke->address) {
        os_say("every address of %s is taken", sw_cidr_format(h->network.subnet).text);
        os_hint("widen virtual_subnet on the hub and its spokes");
    }
    return spoke->address != 0;
}

static void splice(const hub *h, const subnetra_spoke *spoke, sw_buffer *out)
{
    bool crlf = strstr(h->text.data, "\r\n") != NULL;
    sw_buffer entry = { 0 };
    size_t gap = (size_t)(h->gap - h->scratch.data);
    sw_buffer_printf(&entry, "%s",
                     !h->has_list                 ? ",\n  \"peers\": ["
                     : h->file.config->peer_count ? ","
                                                  : "");
    subnetra_add_hub_entry(&entry, spoke);
    sw_buffer_printf(&entry, "%s", h->has_list ? "" : "\n  ]");
    out->err = entry.err;
    sw_buffer_add(out, h->text.data, gap);
    for (size_t i = 0; i < entry.len; i++) {
        sw_buffer_add(out, "\r", crlf && entry.data[i] == '\n');
        sw_buffer_add(out, &entry.data[i], 1);
    }
    sw_buffer_add(out, h->text.data + gap, h->text.len - gap);
    sw_buffer_release(&entry);
}

static ino_t inode_of(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 ? file.st_ino : 0;
}

/* The spoke's file comes first: it may already exist, and it is the easier to take back. */
static bool write_both(const hub *h, const subnetra_spoke *spoke, const char *hub_path,
                       const char *spoke_path)
{
    subnetra_config_file edited = { .path = h->file.path, .quiet = true };
    splice(h, spoke, &edited.text);
    bool ok = !edited.text.err && subnetra_config_parse(&edited);
    if (!ok)
        os_say("cannot add a spoke: %s", edited.text.err ? "out of memory" : edited.message);
    ok = ok && subnetra_create_spoke_config(spoke_path, &h->network, spoke);
    ino_t before = inode_of(hub_path);
    int err = ok ? os_file_replace(hub_path, edited.text.data, edited.text.len) : 0;
    if (err && inode_of(hub_path) != before) {
        os_say("%s has the new spoke, but that may not outlast a power cut: %s", h->file.path,
               strerror(-err));
    } else if (err) {
        os_say("cannot update %s: %s", h->file.path, strerror(-err));
        unlink(spoke_path);
    }
    subnetra_config_release(&edited);
    return ok && !err;
}

static int add(const cli_call *call, hub *h, subnetra_spoke *spoke, const char *hub_path)
{
    const char *endpoint = cli_value(call, "endpoint"), *directory = cli_value(call, "dir");
    if (!read_hub(h))
        return CLI_FAILED;
    if (!subnetra_network_set_endpoint(&h->network, call,
                                       endpoint ? sw_text_of(endpoint) : h->public_endpoint))
        return CLI_USAGE;
    os_path path =
        os_path_format("%s/%s.json", directory ? directory : os_path_parent(h->file.path).text, spoke->name);
    if (directory)
        os_make_directory(directory); /* if this fails, so does the write */
    if (!choose(h, spoke) || !write_both(h, spoke, hub_path, path.text))
        return CLI_FAILED;
    sw_buffer out = { 0 };
    sw_buffer_printf(&out,
                     "added %s to %s with id %u and address %s\nwrote %s\n\n"
                     "On the hub, run:                      sudo sealwire subnetra reload\n"
                     "Move that file to the spoke, and run: sudo sealwire subnetra up %s.json\n",
                     spoke->name, h->file.path, spoke->id, sw_cidr_format_address(spoke->address).text,
                     path.text, spoke->name);
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    const char *fallback =
        access("hub.json", F_OK) < 0 && access("config.json", F_OK) == 0 ? "config.json" : "hub.json";
    const char *path = cli_value(call, "config");
    hub h = { .file.path = path ? path : subnetra_variable("SUBNETRA_CONFIG", fallback) };
    subnetra_spoke spoke = { .name = call->arguments[0] };
    if (!subnetra_check_spoke_name(call, spoke.name))
        return CLI_USAGE;

    os_path target; /* a link is kept, and what it points to is replaced */
    int lock = realpath(h.file.path, target.text)
                   ? os_lock_directory(os_path_parent(target.text).text, OS_LOCK_PATIENCE_MS)
                   : -errno;
    if (lock < 0) {
        os_say("cannot open %s: %s", h.file.path, strerror(-lock));
        os_hint("name the hub's config with --config");
        return CLI_FAILED;
    }
    int status = add(call, &h, &spoke, target.text);
    close(lock);
    sw_wipe(&spoke, sizeof spoke);
    subnetra_config_release(&h.file);
    sw_buffer_release(&h.text);
    sw_buffer_release(&h.scratch);
    return status;
}

const cli_command subnetra_add_spoke = {
    .name = "add-spoke",
    .arguments = "NAME",
    .summary = "Add a spoke to a hub's config, and write the spoke's",
    .details = "Picks a free id and address and a fresh key. The hub's config is replaced atomically.",
    .example = "sudo sealwire subnetra add-spoke phone --config /etc/sealwire/snr0.json",
    .options =
        (const cli_option[]){
            { "config", "FILE", "The hub's config (default $SUBNETRA_CONFIG, hub.json or config.json)" },
            { "endpoint", "HOST[:PORT]", "Where the spoke finds the hub (default: its public_endpoint)" },
            { "dir", "DIR", "Where to write NAME.json (default: beside the hub's config)" },
            { 0 },
        },
    .run = run,
};
