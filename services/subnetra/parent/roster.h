/* A hub's side of the mesh, in the parent: it stores the members' public keys, and keeps the mesh process's
 * roster in step with the members and the policy. */
#pragma once

#include "mesh/enrol/hub.h"
#include "services/subnetra/parent/tunnel.h"

typedef struct {
    subnetra_tunnel *tunnel;
    sw_enrol_hub *enrol;
    const uint8_t *seed;
    const char *directory; /* the hub's, for its members */
    uint16_t id;           /* these two are what the mesh was started with */
    uint32_t address;
} subnetra_roster;

/* Starts or stops the mesh as the config now in force says, or tells it what has changed. False after saying
 * why not. */
bool subnetra_roster_follow_config(subnetra_roster *r);

/* As sw_enrol_hub_calls has them. */
bool subnetra_roster_store_key(const subnetra_roster *r, const sw_mesh_public_key *key);
void subnetra_roster_update(subnetra_roster *r, const sw_enrol_member *member);

void subnetra_roster_forget_key(const subnetra_roster *r, const sw_enrol_member *member);
