/* A hub's side of enrolment: it keeps the members, and decides every request. Requests come one at a time, so
 * of two that race for a token one is first. */
#pragma once

#include "mesh/enrol/allocation.h"

typedef struct {
    sw_enrol_key_calls keys; /* its context serves the others too */
    bool (*save)(void *context);
    /* The member is a peer of the config before either call, and is none after the second. */
    bool (*add_peer)(void *context, const sw_enrol_member *member);
    void (*remove_peer)(void *context, const sw_enrol_member *member);
    /* Its plan has changed, so it is to call again. NULL means all. */
    void (*reconnect)(void *context, const sw_enrol_member *member);
    void (*on_joined)(void *context, const sw_enrol_member *member);
    void (*on_revoked)(void *context, const sw_enrol_member *member);
    /* These two are called only with the mesh on. The second follows a change in the member's kind of link,
     * or its revocation. */
    bool (*store_mesh_key)(void *context, const sw_mesh_public_key *key);
    void (*update_link)(void *context, const sw_enrol_member *member);
} sw_enrol_hub_calls;

/* Set the first four, and load the members. */
typedef struct {
    sw_enrol_hub_calls calls;
    sw_subnetra_config *config; /* the one in force */
    uint16_t udp_port;
    sw_mesh_public_key mesh_key; /* if the config has the mesh on */
    sw_enrol_members members;
    uint64_t verdicts[SW_ENROL_UNSUPPORTED];
} sw_enrol_hub;

/* `identity` is the caller's, as its handshake proved. Wipe the answer's key. */
void sw_enrol_hub_decide(sw_enrol_hub *hub, sw_time time, const uint8_t identity[SW_LEWES_KEY_SIZE],
                         const sw_enrol_request *request, sw_enrol_answer *answer);

/* Takes a name and routes in `member`, and fills in the rest and the token's proof. It replaces an invitation
 * of the same name. Returns NULL, or why not, which may be in `reason`. */
const char *sw_enrol_hub_invite(sw_enrol_hub *hub, sw_time time, uint32_t seconds, sw_enrol_member *member,
                                sw_enrol_proof *proof, char reason[SW_ENROL_MAX_REASON]);

/* False if it could not be saved: the member is then cut off, but still on file. */
bool sw_enrol_hub_revoke(sw_enrol_hub *hub, sw_enrol_member *member);

/* Every SW_ENROL_TICK_MS. */
void sw_enrol_hub_tick(sw_enrol_hub *hub, uint64_t now);
