/* A hub's list of the spokes that it has invited or enrolled. It holds no secret. */
#pragma once

#include "mesh/enrol/rotation.h"

typedef struct {
    char name[SW_SUBNETRA_MAX_NAME + 1];
    uint32_t address;
    size_t route_count;
    sw_subnetra_cidr routes[SW_ENROL_MAX_OWN_ROUTES];
    uint64_t expires;                    /* of an invitation, in Unix seconds; 0 once it has joined */
    uint8_t key[SW_LEWES_KEY_SIZE];      /* the digest of its token, and once it has joined its identity */
    bool has_token;                      /* false for a member that release 0.1 admitted */
    uint8_t token[SW_ENROL_DIGEST_SIZE]; /* the digest of the token that admitted it */
    bool has_mesh_key;
    uint8_t mesh_key[SW_MESH_HASH_SIZE]; /* its hash */
    bool uses_v1;                        /* with the mesh on, it last called as release 0.1 does */
    bool revoked;                        /* revoked, but the file does not yet say so */
    sw_enrol_rotation rotation;          /* which holds the id; the rest is not stored */
} sw_enrol_member;

typedef struct {
    sw_enrol_member *all; /* in order of id */
    size_t count, capacity;
} sw_enrol_members;

/* NOLINTBEGIN(bugprone-macro-parentheses): `m` is a name that it declares */
#define SW_ENROL_EACH_MEMBER(m, members)                                                                     \
    for (sw_enrol_member *m = (members)->all; m && m < (members)->all + (members)->count; m++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline bool sw_enrol_has_member_link(const sw_subnetra_config *config, const sw_enrol_member *member)
{
    return config->mesh && member->has_mesh_key && !member->uses_v1;
}

/* It has not yet said which kind of link it takes. */
static inline bool sw_enrol_is_undecided(const sw_enrol_member *member)
{
    return !member->has_mesh_key && !member->uses_v1;
}

/* A spoke's name is also that of its file, where it has a config. */
bool sw_enrol_is_name(sw_text name);

/* One line of the file. It is read without its end. */
bool sw_enrol_member_parse(sw_text line, sw_enrol_member *member);
void sw_enrol_member_format(sw_buffer *out, const sw_enrol_member *member);

sw_enrol_member *sw_enrol_member_named(const sw_enrol_members *members, sw_text name);
sw_enrol_member *sw_enrol_member_with_id(const sw_enrol_members *members, uint16_t id);
sw_enrol_member *sw_enrol_member_with_key(const sw_enrol_members *members, const uint8_t *key, bool joined);

/* These move the others. */
bool sw_enrol_members_add(sw_enrol_members *members, const sw_enrol_member *member); /* false: no memory */
void sw_enrol_members_remove(sw_enrol_members *members, sw_enrol_member *member);
void sw_enrol_members_prune(sw_enrol_members *members, uint64_t unix_secs);
void sw_enrol_members_release(sw_enrol_members *members);
