/* A client's registration with one gateway, and what comes of it. */
#pragma once

#include "os/file.h"
#include "services/lewes/client.h"
#include "services/lewes/tickets/wallet.h"

/* The firewall mark of our tunnels' own packets, which wg-quick's default route lets pass. `register` bears
 * it too, so that it can top up a tunnel that has run out. */
enum { LEWES_TUNNEL_MARK = SW_LEWES_CONTROL_PORT };

typedef struct lewes_hop {
    lewes_target target;
    sw_lewes_ticket_type type;
    os_path file;                  /* for the wg-quick config, or a mixnet client's identity */
    const struct lewes_hop *entry; /* of an exit */
    const struct lewes_hop *exit;  /* of an entry */
    /* WireGuard's, or a mixnet client's Ed25519 seed. The wallet keeps it with a spend that is pending. */
    uint8_t secret[SW_LEWES_KEY_SIZE];

    lewes_spend spend;
    bool has_spend, mock;
    bool may_be_stale; /* the spend was made for an earlier try */

    bool done;
    sw_lewes_kem kem;
    sw_lewes_response grant; /* without its `cause` */
} lewes_hop;

static inline bool lewes_is_mixnet(sw_lewes_ticket_type type)
{
    return type == SW_LEWES_MIXNET_ENTRY || type == SW_LEWES_MIXNET_EXIT;
}

/* Lists of addresses with commas between, or NULL. wg-quick runs what a config says, so check them first. */
typedef struct {
    const char *allowed_ips, *dns;
} lewes_tunnel_options;

/* Ask before a ticket is spent. False after saying why the config could not go there. */
bool lewes_tunnel_file_check(const char *path);

/* Writes the file of a hop that has its grant. False after saying why not. */
bool lewes_hop_save(const lewes_tunnel_options *options, const lewes_hop *hop);
