/* A running node as its parent sees it: the config in force, and all that follows from that. */
#pragma once

#include "services/subnetra/parent/host.h"
#include "services/subnetra/parent/mesh_process.h"
#include "services/subnetra/parent/names.h"
#include "services/subnetra/parent/packet_process.h"
#include "services/subnetra/parent/sockets.h"
#include "services/subnetra/parent/table.h"

/* What the mesh follows. Any of them may be NULL. */
typedef struct {
    void *context;
    void (*on_rule)(void *context, sw_subnetra_cidr dst); /* what wins for this prefix may have changed */
    void (*on_addresses)(void *context, const rt_resolved *answer); /* of a peer with a host name */
    rt_handler *on_network;                                         /* the host's addresses, or our port */
} subnetra_observer;

typedef struct {
    rt_service *service;
    bool stock; /* behave as stock: leave the device's set-up to the host, and keep rules beside the socket */
    const char *state; /* the directory, or NULL if it cannot be written */
    uint64_t epoch;
    sw_subnetra_config *config; /* with its keys wiped */
    subnetra_table table;
    os_tun_info tun;
    subnetra_sockets sockets;
    uint64_t closed_overflows; /* of sockets that we no longer have */
    subnetra_packet_process packet;
    subnetra_mesh_process mesh;
    subnetra_observer observer;
    subnetra_names names;
    subnetra_host host;
    bool said_ready;
} subnetra_tunnel;

/* A config that is about to go into force, with all that could fail already prepared. Start from { 0 }. */
typedef struct {
    sw_subnetra_config *config;
    subnetra_sockets sockets;
    subnetra_table table;
} subnetra_prepared;

/* It must stay in place. */
void subnetra_tunnel_init(subnetra_tunnel *t, rt_service *service, bool stock);

/* Hands the device to the packet process, and closes it. False after saying why not. */
bool subnetra_tunnel_take_device(subnetra_tunnel *t, int fd);

/* Puts `next` into force, and leaves in it what that replaces. False if the service has failed. */
bool subnetra_tunnel_apply(subnetra_tunnel *t, subnetra_prepared *next);
void subnetra_prepared_release(subnetra_prepared *prepared, const subnetra_tunnel *t);

/* Takes `config`, and puts it into force or changes nothing. Returns NULL, or why not. */
const char *subnetra_tunnel_reconfigure(subnetra_tunnel *t, sw_subnetra_config *config);

/* For a rotating peer that was just added to t->config. False after saying why not. */
bool subnetra_tunnel_add_peer(subnetra_tunnel *t, uint16_t id);

/* Moves a rotating peer to the other kind of link. */
void subnetra_tunnel_set_member_link(subnetra_tunnel *t, uint16_t id, bool member_link);

/* Takes it out of t->config too. */
void subnetra_tunnel_remove_peer(subnetra_tunnel *t, uint16_t id);

/* Carries out `policy add` or `policy del`. False, with nothing changed, if the table is full. */
bool subnetra_tunnel_edit_policy(subnetra_tunnel *t, const subnetra_request *request);

/* Moves an ephemeral socket to a new port. */
bool subnetra_tunnel_rebind(subnetra_tunnel *t);

subnetra_table_files subnetra_tunnel_policy_files(const subnetra_tunnel *t, const sw_subnetra_config *config);
void subnetra_tunnel_say_ready(subnetra_tunnel *t); /* once */
void subnetra_tunnel_stop(subnetra_tunnel *t);
