/* The hub's list of members, with its settings and its policy. It is kept as it travels, in buckets, so that
 * two copies can be compared by their digests and mended a bucket at a time. */
#pragma once

#include "core/cursor.h"
#include "mesh/noise.h"
#include "mesh/wire.h"

enum { SW_MESH_BUCKETS = 256, SW_MESH_MAX_BUCKET = 32768 };

typedef struct {
    uint16_t hub_id, hub_port, mtu;
    uint8_t obfuscate; /* for the day that the mesh is turned off */
    uint32_t rotate_secs, max_age_secs;
    sw_subnetra_cidr subnet;
    uint8_t port_search;
    uint16_t second_port;
} sw_mesh_settings;

typedef struct {
    uint16_t id;
    uint8_t key_hash[SW_MESH_HASH_SIZE];
    char name[SW_SUBNETRA_MAX_NAME + 1];
    uint8_t network_count;
    sw_subnetra_cidr networks[SW_MESH_MAX_NETWORKS]; /* the first is its address */
} sw_mesh_entry;

typedef struct {
    sw_subnetra_cidr network;
    uint16_t target; /* a member, or 0 to drop */
    uint8_t implied; /* by the hub's config or members, and not added by its operator */
} sw_mesh_route;

typedef enum { SW_MESH_SETTINGS = 1, SW_MESH_ENTRY, SW_MESH_ROUTE } sw_mesh_record_type;

typedef struct {
    uint8_t type;
    union {
        sw_mesh_settings settings;
        sw_mesh_entry entry;
        sw_mesh_route route;
    };
} sw_mesh_record;

/* Start from { 0 }. */
typedef struct {
    sw_buffer buckets[SW_MESH_BUCKETS];
    uint64_t digests[SW_MESH_BUCKETS];
} sw_mesh_roster;

/* Takes the next record of a known type off a bucket. False at the end, or with r->err set. */
bool sw_mesh_record_next(sw_reader *r, sw_mesh_record *record);
uint8_t sw_mesh_bucket_of(const sw_mesh_record *record);

/* Whether all its records are well formed, and belong in that bucket. */
bool sw_mesh_bucket_is_sound(uint8_t bucket, sw_text bytes);

static inline sw_reader sw_mesh_bucket_reader(const sw_mesh_roster *roster, size_t bucket)
{
    return sw_reader_of(sw_buffer_text(&roster->buckets[bucket]));
}

/* Replaces a bucket with one that is sound. Errors: SW_ERR_NO_MEMORY, and then nothing has changed. */
sw_status sw_mesh_roster_set_bucket(sw_mesh_roster *roster, uint8_t bucket, sw_text bytes);

/* Each finds a record by its id or network alone. Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
sw_status sw_mesh_roster_put(sw_mesh_roster *roster, const sw_mesh_record *record);
sw_status sw_mesh_roster_remove(sw_mesh_roster *roster, const sw_mesh_record *record);

/* Fills in the rest of `record`, if the roster has it. */
bool sw_mesh_roster_find(const sw_mesh_roster *roster, sw_mesh_record *record);
bool sw_mesh_roster_entry(const sw_mesh_roster *roster, uint16_t id, sw_mesh_entry *entry);
bool sw_mesh_roster_entry_named(const sw_mesh_roster *roster, sw_text name, sw_mesh_entry *entry);
void sw_mesh_roster_release(sw_mesh_roster *roster);
