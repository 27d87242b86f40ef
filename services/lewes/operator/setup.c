#include "services/lewes/operator/setup.h"

#include <errno.h>
#include <net/if.h>
#include <unistd.h>

#include "crypto/random.h"
#include "os/log.h"
#include "services/lewes/config.h"
#include "services/lewes/identity.h"
#include "services/lewes/kem.h"
#include "services/lewes/tickets/authority.h"
#include "services/lewes/tickets/text.h"
#include "services/lewes/wireguard.h"

/* Customers are strangers, so they get the internet and not each other or the operator's own networks. */
#define PRIVATE_NETWORKS "10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16"

/* Releases `text`. */
static bool create_file(const char *path, sw_buffer *text)
{
    int err = text->err ? -ENOMEM : os_make_directory(os_path_parent(path).text);
    if (!err)
        err = os_file_create(path, text->data, text->len);
    sw_buffer_release(text);
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    else
        os_say("wrote %s", path);
    if (err == -EACCES)
        os_hint("run it as root");
    return !err;
}

static bool is_there(const char *path)
{
    return access(path, F_OK) == 0;
}

static os_path interface_path(const char *name)
{
    return os_path_format(LEWES_WG_DIRECTORY "/%s.conf", name);
}

/* The gateway would take over its peers. */
static bool check_interface_is_new(const char *name)
{
    if (!if_nametoindex(name) && !is_there(interface_path(name).text))
        return true;
    os_say("there is already an interface or a WireGuard config called %s", name);
    os_hint("name another with --interface");
    return false;
}

static void add_toml_string(sw_buffer *out, const char *text)
{
    sw_buffer_add(out, "\"", 1);
    for (const char *c = text; *c; c++)
        sw_buffer_printf(out, "%s%c", *c == '"' || *c == '\\' ? "\\" : "", *c);
    sw_buffer_add(out, "\"", 1);
}

static bool write_config(const lewes_setup_options *o, const char *directory)
{
    char pem[SW_LEWES_PEM_TEXT];
    sw_buffer text = { 0 };
    if (!check_interface_is_new(o->interface))
        return false;
    if (!lewes_authority_init(directory, NULL, pem))
        return false;
    sw_buffer_printf(&text, "# sealwire-lewes(1) lists the keys.\n[lp]\ncontrol_port = %u\n", o->remote.port);
    sw_buffer_printf(&text, "wireguard_interface = \"%s\"\nipv4_pool = \"%s\"\nauthority_keys = [",
                     o->interface, o->ipv4_pool);
    add_toml_string(&text, os_path_absolute(os_path_format("%s/authority.pem", directory).text).text);
    sw_buffer_printf(&text, "]\n");
    return create_file(o->config_path, &text);
}

/* wg-quick puts the interface's name for %i. IPv6 is not forwarded, since turning that on makes Linux ignore
 * router advertisements, which may be all that this host has for a route. */
static void add_nat(sw_buffer *out, const lewes_pool *pool)
{
    sw_buffer_printf(
        out,
        "PostUp = nft 'add table ip lewes-%%i; flush table ip lewes-%%i'\n"
        "PostUp = nft 'add chain ip lewes-%%i forward { type filter hook forward priority filter; }'\n"
        "PostUp = nft 'add rule ip lewes-%%i forward iifname \"%%i\" ip daddr { " PRIVATE_NETWORKS
        " } reject'\n"
        "PostUp = nft 'add chain ip lewes-%%i out { type nat hook postrouting priority srcnat; }'\n"
        "PostUp = nft 'add rule ip lewes-%%i out ip saddr %s/%u oifname != \"%%i\" masquerade'\n"
        "PostUp = echo 1 > /proc/sys/net/ipv4/ip_forward\n"
        "PostDown = nft 'delete table ip lewes-%%i'\n",
        lewes_ipv4_text(pool->base.ipv4).text, pool->ipv4_prefix);
}

static bool write_interface(const lewes_setup_options *o, const lewes_pool *pool, const char *path)
{
    lewes_addresses own = lewes_pool_at(pool, LEWES_FIRST_OFFSET - 1);
    uint8_t secret[SW_LEWES_KEY_SIZE];
    sw_buffer text = { 0 };
    sw_random(secret, sizeof secret);
    sw_label key = lewes_wireguard_text(secret);
    sw_buffer_printf(&text, "# The Lewes gateway adds and removes the peers, so do not set SaveConfig.\n");
    sw_buffer_printf(&text, "[Interface]\nPrivateKey = %s\nListenPort = %u\n", key.text, o->wireguard_port);
    sw_wipe(secret, sizeof secret);
    sw_wipe(&key, sizeof key);
    sw_buffer_printf(&text, "Address = %s/%u\n", lewes_ipv4_text(own.ipv4).text, pool->ipv4_prefix);
    if (lewes_host_has_ipv6())
        sw_buffer_printf(&text, "Address = %s/%u\n", lewes_ipv6_text(own.ipv6).text, pool->ipv6_prefix);
    if (o->nat)
        add_nat(&text, pool);
    return create_file(path, &text);
}

static bool bring_up_interface(const lewes_setup_options *o, const lewes_config *config)
{
    const char *name = config->interface.text;
    os_path path = interface_path(name);
    if (!name[0] || if_nametoindex(name))
        return true;
    if (!is_there(path.text) && !write_interface(o, &config->pool, path.text))
        return false;
    if (!lewes_wg_quick("up", path.text)) {
        os_hint("put that right, and run this again");
        return false;
    }
    os_say("%s is up", name);
    return true;
}

static bool describe_keys(const char *directory, lewes_target *gateway)
{
    uint8_t kem_seed[SW_LEWES_KEY_SIZE];
    sw_lewes_options options = { .size = sizeof options, .kem_seed = kem_seed };
    sw_lewes_node *node = NULL;
    if (!lewes_identity_load(directory, options.seed))
        return false;
    sw_lewes_public_key(options.seed, gateway->key);
    sw_wipe(options.seed, sizeof options.seed);
    if (!lewes_kem_seed_load(directory, kem_seed))
        return false;
    sw_status status = sw_lewes_node_new(&options, &node);
    sw_wipe(kem_seed, sizeof kem_seed);
    if (status == SW_OK)
        status = sw_lewes_node_pin(node, SW_LEWES_MLKEM768, gateway->pin);
    sw_lewes_node_free(node);
    if (status != SW_OK)
        lewes_kem_explain("make the gateway's keys", status);
    return status == SW_OK;
}

/* With several keys, or with mock tickets, the invitation names none. */
static bool describe_authority(const lewes_config *config, lewes_target *gateway)
{
    char pem[SW_LEWES_PEM_TEXT];
    if (config->authority_count != 1)
        return true;
    sw_lewes_verifier *key = lewes_public_key_load(config->authorities[0].path);
    if (!key)
        return false;
    sw_lewes_verifier_format(key, pem);
    sw_lewes_verifier_free(key);
    gateway->authority = lewes_fingerprint(sw_text_of(pem));
    return true;
}

static bool say_what_is_next(const lewes_setup_options *o, const lewes_config *config)
{
    lewes_wg wg = { .name = config->interface.text };
    if (!wg.name[0])
        return true;
    if (!lewes_wg_read(&wg)) {
        os_say("cannot use the WireGuard interface %s: %s", wg.name, wg.error);
        return false;
    }
    sw_buffer_release(&wg.peers);
    os_hint("let TCP %u and UDP %u through the firewall", o->remote.port, wg.port);
    if (o->state_dir || strcmp(o->config_path, LEWES_DEFAULT_CONFIG) != 0)
        os_hint("start it with 'sealwire lewes gateway %s%s%s'", o->config_path,
                o->state_dir ? " --state-dir " : "", o->state_dir ? o->state_dir : "");
    else
        os_hint("start it with 'systemctl enable wg-quick@%s && systemctl enable --now sealwire-lewes'",
                wg.name);
    return true;
}

static bool finish(const lewes_setup_options *o, const lewes_config *config, const char *directory,
                   lewes_target *gateway)
{
    *gateway = (lewes_target){ .remote = o->remote, .kem = SW_LEWES_MLKEM768, .pinned = true };
    if (!lewes_config_serves_wire2(config)) {
        os_say("%s leaves ml-kem-768 out of kem_algorithm, and an invitation is for wire 2, which needs it",
               o->config_path);
        return false;
    }
    if (o->remote.port != config->control.port && o->remote.port != config->announce_control_port)
        os_warn("the gateway listens on port %u, and customers are sent to %u", config->control.port,
                o->remote.port);
    if (!describe_keys(directory, gateway) || !describe_authority(config, gateway))
        return false;
    if (!bring_up_interface(o, config))
        return false;
    return say_what_is_next(o, config);
}

bool lewes_setup(const lewes_setup_options *o, lewes_target *gateway)
{
    static lewes_config config;
    os_path directory;
    bool is_new = !is_there(o->config_path);
    if (!rt_state_directory(o->state_dir, "lewes", &directory))
        return false;
    if (!is_new)
        os_say("%s is already there, and is kept%s", o->config_path,
               o->customised ? ": the options change no file that exists" : "");
    if (is_new && !write_config(o, directory.text))
        return false;
    bool ready = lewes_config_load(&config, o->config_path);
    if (ready)
        ready = finish(o, &config, directory.text, gateway);
    lewes_config_release(&config);
    return ready;
}
