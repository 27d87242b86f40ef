#include "services/lewes/customer/hop.h"

#include <errno.h>
#include <sys/stat.h>

#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/pool.h"

enum {
    KEEPALIVE_SECS = 25,
    OUTER_MTU = 1420,
    INNER_MTU = OUTER_MTU - 80, /* less IPv6, UDP and WireGuard once more */
};

/* With one mark for both of two hops, the exit's packets find the route to its endpoint through the entry,
 * and the entry's leave as they would have anyway. */
static void add_interface(sw_buffer *out, const lewes_tunnel_options *options, const lewes_hop *hop)
{
    const char *dns = options->dns;
    sw_label secret = lewes_wireguard_text(hop->spend.wireguard_secret);
    sw_buffer_printf(out, "[Interface]\nPrivateKey = %s\nAddress = %s/32", secret.text,
                     lewes_ipv4_text(hop->grant.ipv4).text);
    if (!options->ipv4_only)
        sw_buffer_printf(out, ", %s/128", lewes_ipv6_text(hop->grant.ipv6).text);
    sw_buffer_printf(out, "\n");
    sw_wipe(&secret, sizeof secret);
    if (dns && !hop->exit)
        sw_buffer_printf(out, "DNS = %s\n", dns);
    if (hop->entry || hop->exit)
        sw_buffer_printf(out, "MTU = %d\n", hop->entry ? INNER_MTU : OUTER_MTU);
    if (!options->elsewhere || hop->entry || hop->exit) /* the apps for phones refuse it */
        sw_buffer_printf(out, "FwMark = %d\n", LEWES_TUNNEL_MARK);
}

static void add_peer(sw_buffer *out, const lewes_tunnel_options *options, const lewes_hop *hop)
{
    const char *everything = options->ipv4_only ? "0.0.0.0/0" : "0.0.0.0/0, ::/0";
    const sw_endpoint *exit = hop->exit ? &hop->exit->grant.endpoint : NULL;
    sw_buffer_printf(out, "\n[Peer]\nPublicKey = %s\nEndpoint = %s\nAllowedIPs = ",
                     lewes_wireguard_text(hop->grant.key).text,
                     sw_endpoint_format(&hop->grant.endpoint).text);
    if (exit)
        sw_buffer_printf(out, "%s/%d", sw_endpoint_format_ip(exit).text,
                         sw_endpoint_is_ipv4(exit) ? 32 : 128);
    else
        sw_buffer_printf(out, "%s", options->allowed_ips ? options->allowed_ips : everything);
    sw_buffer_printf(out, "\nPersistentKeepalive = %d\n", KEEPALIVE_SECS);
    if (hop->target.wire == 2) {
        sw_label psk = lewes_wireguard_text(hop->psk);
        sw_buffer_printf(out, "PresharedKey = %s\n", psk.text);
        sw_wipe(&psk, sizeof psk);
    }
}

void lewes_hop_format(sw_buffer *out, const lewes_tunnel_options *options, const lewes_hop *hop)
{
    add_interface(out, options, hop);
    add_peer(out, options, hop);
}

bool lewes_hop_save(const lewes_tunnel_options *options, const lewes_hop *hop)
{
    if (lewes_is_mixnet(hop->spend.type))
        return lewes_secret_save(hop->file.text, hop->spend.wireguard_secret);
    sw_buffer text = { 0 };
    sw_buffer_printf(&text, LEWES_CONFIG_MARK " for %s, which will write it again.\n",
                     hop->target.remote.text);
    lewes_hop_format(&text, options, hop);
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
