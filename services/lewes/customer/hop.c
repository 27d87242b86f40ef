#include "services/lewes/customer/hop.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/pool.h"

#define MARK "# Written by sealwire lewes register"

enum {
    MAX_CONFIG = 1 << 20,
    KEEPALIVE_SECS = 25,
    OUTER_MTU = 1420,
    INNER_MTU = OUTER_MTU - 80, /* less IPv6, UDP and WireGuard once more */
};

bool lewes_tunnel_file_check(const char *path)
{
    struct stat file;
    sw_buffer old = { 0 };
    bool exists = lstat(path, &file) == 0;
    int err = exists || errno == ENOENT ? 0 : errno;
    bool replaceable = !exists || (S_ISREG(file.st_mode) && os_file_read(path, MAX_CONFIG, &old) == 0 &&
                                   (old.len == 0 || strncmp(old.data, MARK, strlen(MARK)) == 0));
    sw_buffer_release(&old);
    if (!err && access(os_path_parent(path).text, W_OK | X_OK) < 0)
        err = errno;
    if (err)
        os_say("cannot write %s: %s", path, strerror(err));
    else if (!replaceable)
        os_say("%s exists, and is not a config that 'register' wrote", path);
    if (err || !replaceable)
        os_hint("name another file with --output");
    return !err && replaceable;
}

/* With one mark for both of two hops, the exit's packets find the route to its endpoint through the entry,
 * and the entry's leave as they would have anyway. */
static void add_interface(sw_buffer *out, const lewes_tunnel_options *options, const lewes_hop *hop)
{
    const char *dns = options->dns;
    sw_label secret = lewes_wireguard_text(hop->spend.wireguard_secret);
    sw_buffer_printf(out, "[Interface]\nPrivateKey = %s\nAddress = %s/32, %s/128\n", secret.text,
                     lewes_ipv4_text(hop->grant.ipv4).text, lewes_ipv6_text(hop->grant.ipv6).text);
    sw_wipe(&secret, sizeof secret);
    if (dns && !hop->exit)
        sw_buffer_printf(out, "DNS = %s\n", dns);
    if (hop->entry || hop->exit)
        sw_buffer_printf(out, "MTU = %d\n", hop->entry ? INNER_MTU : OUTER_MTU);
    sw_buffer_printf(out, "FwMark = %d\n", LEWES_TUNNEL_MARK);
}

static void add_peer(sw_buffer *out, const lewes_tunnel_options *options, const lewes_hop *hop)
{
    const char *allowed = options->allowed_ips;
    const sw_endpoint *exit = hop->exit ? &hop->exit->grant.endpoint : NULL;
    sw_buffer_printf(out, "\n[Peer]\nPublicKey = %s\nEndpoint = %s\nAllowedIPs = ",
                     lewes_wireguard_text(hop->grant.key).text,
                     sw_endpoint_format(&hop->grant.endpoint).text);
    if (exit)
        sw_buffer_printf(out, "%s/%d", sw_endpoint_format_ip(exit).text,
                         sw_endpoint_is_ipv4(exit) ? 32 : 128);
    else
        sw_buffer_printf(out, "%s", allowed ? allowed : "0.0.0.0/0, ::/0");
    sw_buffer_printf(out, "\nPersistentKeepalive = %d\n", KEEPALIVE_SECS);
}

bool lewes_hop_save(const lewes_tunnel_options *options, const lewes_hop *hop)
{
    if (lewes_is_mixnet(hop->spend.type))
        return lewes_secret_save(hop->file.text, hop->spend.wireguard_secret);
    sw_buffer text = { 0 };
    sw_buffer_printf(&text, MARK " for %s, which will write it again.\n", hop->target.remote.text);
    add_interface(&text, options, hop);
    add_peer(&text, options, hop);
    int err = text.err ? -ENOMEM : 0;
    if (!err && chmod(hop->file.text, 0600) < 0 && errno != ENOENT) /* a replacement inherits the mode */
        err = -errno;
    if (!err)
        err = os_file_replace(hop->file.text, text.data, text.len);
    sw_buffer_release(&text);
    if (err)
        os_say("cannot write %s: %s", hop->file.text, strerror(-err));
    return !err;
}
