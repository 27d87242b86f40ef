/* A client's registration with one gateway, and what comes of it. */
#pragma once

#include "os/clock.h"
#include "os/file.h"
#include "services/lewes/client.h"
#include "services/lewes/tickets/wallet.h"

/* The firewall mark of our tunnels' own packets, which wg-quick's default route lets pass. `register` bears
 * it too, so that it can top up a tunnel that has run out. */
enum { LEWES_TUNNEL_MARK = SW_LEWES_CONTROL_PORT };

/* When to pay. All but the first need wire 2. */
typedef enum { LEWES_PAY_ALWAYS, LEWES_PAY_IF_LOW, LEWES_PAY_NEVER } lewes_policy;

typedef struct lewes_hop {
    lewes_target target;
    sw_lewes_ticket_type type;
    lewes_policy policy;
    int64_t reserve;               /* a balance below this is low */
    os_path file;                  /* for the wg-quick config, or a mixnet client's identity */
    const struct lewes_hop *entry; /* of an exit */
    const struct lewes_hop *exit;  /* of an entry */
    /* WireGuard's, or a mixnet client's Ed25519 seed. The wallet keeps it with a spend that is pending. */
    uint8_t secret[SW_LEWES_KEY_SIZE];

    lewes_spend spend; /* its type and secret are those of the grant, even if that cost no ticket */
    uint8_t psk[SW_LEWES_KEY_SIZE];
    bool has_spend, mock;
    bool may_be_stale; /* the spend was made for an earlier try */

    bool done, paid, topped_up;
    bool refused;        /* a fresh ticket was, so another would be too */
    bool saved, changed; /* the file holds the grant; it was written in this run */
    sw_endpoint address; /* of the gateway's control port */
    sw_lewes_kem kem;
    sw_lewes_response grant; /* without its `cause` */
} lewes_hop;

enum { LEWES_RENEW_SECS = 3600 };

/* Whether a balance is low, or will expire so soon that only a top-up can keep it. */
static inline bool lewes_is_low(int64_t balance, uint32_t expires, int64_t reserve)
{
    return balance < reserve || expires < os_wall_clock() / SW_SECOND + LEWES_RENEW_SECS;
}

static inline bool lewes_is_mixnet(sw_lewes_ticket_type type)
{
    return type == SW_LEWES_MIXNET_ENTRY || type == SW_LEWES_MIXNET_EXIT;
}

#define LEWES_CONFIG_MARK "# Written by sealwire lewes register"

typedef struct {
    const char *allowed_ips,
        *dns;       /* lists of addresses, or NULL. wg-quick runs what a config says, so check them. */
    bool elsewhere; /* for another machine */
    bool ipv4_only;
} lewes_tunnel_options;

/* Appends the wg-quick config of a hop that has its grant. It holds secrets. */
void lewes_hop_format(sw_buffer *out, const lewes_tunnel_options *options, const lewes_hop *hop);

/* Writes the file of a hop that has its grant. False after saying why not. */
bool lewes_hop_save(const lewes_tunnel_options *options, const lewes_hop *hop);
