/* A member's side of the mesh, in the parent: it tells the mesh process about the host's network, dials the
 * hub for it, and stores what it wants kept. */
#pragma once

#include "os/log.h"
#include "services/subnetra/parent/membership.h"
#include "services/subnetra/parent/tunnel.h"

typedef struct {
    uint16_t id, hub_id;
    uint32_t address;
} subnetra_mesh_place;

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    subnetra_membership *membership;
    bool no_port_search;
    void *context;
    void (*on_plan)(void *context, const sw_enrol_plan *plan, uint16_t second_port);
    void (*on_hub)(void *context, bool reached);

    subnetra_tunnel *tunnel;
    subnetra_mesh_place started_as;
    bool may_save;   /* the stored roster is not from a later release */
    bool has_roster; /* from an earlier run, so direct links can work without the hub */
    /* What the process has said, until we are free to act on it. */
    rt_event news;
    bool has_plan, has_hub_news, hub_reached, must_dial;
    subnetra_mesh_plan plan;
    os_log_limit save_log;
} subnetra_member_mesh;

/* Starts or stops the mesh as the membership says, or tells it what has changed. False after saying why not.
 */
bool subnetra_member_mesh_follow(subnetra_member_mesh *mm, subnetra_tunnel *tunnel);
void subnetra_member_mesh_stop(subnetra_member_mesh *mm);

/* This machine's public key. False after saying why not. */
bool subnetra_member_mesh_key(const subnetra_membership *m, sw_mesh_public_key *key);

/* Takes out the routes that cover an address of the hub. Returns one of them, or a prefix of 0. */
sw_subnetra_cidr subnetra_member_mesh_avoid_hub(const subnetra_member_mesh *mm, sw_enrol_plan *plan);
