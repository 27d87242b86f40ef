/* A hub's list of the spokes that it has invited or enrolled, and its file. It holds no secret. */
#pragma once

#include "cli/enrol/rotation.h"

typedef struct {
    char name[SW_SUBNETRA_MAX_NAME + 1];
    uint32_t address;
    size_t route_count;
    sw_subnetra_cidr routes[ENROL_MAX_OWN_ROUTES];
    uint64_t expires;               /* of an invitation, in Unix seconds; 0 once it has joined */
    uint8_t key[SW_LEWES_KEY_SIZE]; /* the digest of its token, and once it has joined its identity */
    bool barred;                    /* revoked, but the file does not yet say so */
    enrol_rotation rotation;        /* which holds the id; the rest is not stored */
} enrol_member;

typedef struct {
    sw_buffer all; /* in order of id */
} enrol_members;

/* NOLINTBEGIN(bugprone-macro-parentheses): `m` is a name that it declares */
#define ENROL_EACH_MEMBER(m, members)                                                                        \
    for (enrol_member *m = (void *)(members)->all.data, *m##_end = m ? m + enrol_member_count(members) : m;  \
         m < m##_end; m++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline size_t enrol_member_count(const enrol_members *members)
{
    return members->all.len / sizeof(enrol_member);
}

/* These two explain a failure themselves. A file that is missing is an empty list. */
bool enrol_members_load(enrol_members *members, const char *path);
bool enrol_members_save(const enrol_members *members, const char *path);

/* One line of the file. It is read without its end. */
bool enrol_member_parse(sw_text line, enrol_member *member);
void enrol_member_format(sw_buffer *out, const enrol_member *member);

enrol_member *enrol_member_named(const enrol_members *members, sw_text name);
enrol_member *enrol_member_with_id(const enrol_members *members, uint16_t id);
enrol_member *enrol_member_with_key(const enrol_members *members, const uint8_t *key, bool joined);

/* These move the others. */
bool enrol_members_add(enrol_members *members, const enrol_member *member); /* false: no memory */
void enrol_members_remove(enrol_members *members, enrol_member *member);
void enrol_members_prune(enrol_members *members, uint64_t unix_secs);
