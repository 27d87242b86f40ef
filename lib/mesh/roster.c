#include "mesh/roster.h"

#include "crypto/blake3/blake3.h"
#include "mesh/cidr.h"
#include "mesh/enrol/members.h"

enum { ENTRY_VERSION = 1, MAX_RECORD = 256, MIN_MTU = 68, MAX_MTU = 1500 };

/* ---- Records ---- */

static void write_settings(sw_writer *w, const sw_mesh_settings *s)
{
    sw_write_be(w, s->hub_id, 2);
    sw_write_be(w, s->hub_port, 2);
    sw_write_be(w, s->mtu, 2);
    sw_write_be(w, s->obfuscate, 1);
    sw_write_be(w, s->rotate_secs, 4);
    sw_write_be(w, s->max_age_secs, 4);
    sw_cidr_write(w, s->subnet);
    sw_write_be(w, s->port_search, 1);
    sw_write_be(w, s->second_port, 2);
}

static bool read_settings(sw_reader *r, sw_mesh_settings *s)
{
    s->hub_id = (uint16_t)sw_read_be(r, 2);
    s->hub_port = (uint16_t)sw_read_be(r, 2);
    s->mtu = (uint16_t)sw_read_be(r, 2);
    s->obfuscate = sw_read_be(r, 1) & 1;
    s->rotate_secs = (uint32_t)sw_read_be(r, 4);
    s->max_age_secs = (uint32_t)sw_read_be(r, 4);
    s->subnet = sw_cidr_read(r);
    s->port_search = sw_read_be(r, 1) & 1;
    s->second_port = (uint16_t)sw_read_be(r, 2);
    return s->hub_id && s->hub_port && s->mtu >= MIN_MTU && s->mtu <= MAX_MTU && s->rotate_secs &&
           s->subnet.prefix <= 32;
}

static void write_entry(sw_writer *w, const sw_mesh_entry *e)
{
    sw_write_be(w, e->id, 2);
    sw_write_be(w, ENTRY_VERSION, 1);
    sw_write(w, e->key_hash, sizeof e->key_hash);
    sw_write_be(w, strlen(e->name), 1);
    sw_write(w, e->name, strlen(e->name));
    sw_write_be(w, e->network_count, 1);
    for (size_t i = 0; i < e->network_count; i++)
        sw_cidr_write(w, e->networks[i]);
}

static bool read_entry(sw_reader *r, sw_mesh_entry *e)
{
    e->id = (uint16_t)sw_read_be(r, 2);
    uint64_t version = sw_read_be(r, 1);
    sw_read_into(r, e->key_hash, sizeof e->key_hash);
    size_t name_len = (size_t)sw_read_be(r, 1);
    if (!e->id || !version || name_len > SW_SUBNETRA_MAX_NAME)
        return false;
    sw_read_into(r, e->name, name_len);
    e->network_count = (uint8_t)sw_read_be(r, 1);
    if (!sw_enrol_is_name(sw_bytes(e->name, name_len)) || !e->network_count ||
        e->network_count > SW_MESH_MAX_NETWORKS)
        return false;
    for (size_t i = 0; i < e->network_count; i++) {
        e->networks[i] = sw_cidr_read(r);
        if (e->networks[i].prefix > 32)
            return false;
    }
    return true;
}

static void write_route(sw_writer *w, const sw_mesh_route *route)
{
    sw_cidr_write(w, route->network);
    sw_write_be(w, route->target, 2);
    sw_write_be(w, route->implied, 1);
}

static bool read_route(sw_reader *r, sw_mesh_route *route)
{
    route->network = sw_cidr_read(r);
    route->target = (uint16_t)sw_read_be(r, 2);
    route->implied = sw_read_be(r, 1) & 1;
    return route->network.prefix <= 32 && sw_cidr_network(route->network).address == route->network.address;
}

static void add_record(sw_buffer *bucket, const sw_mesh_record *record)
{
    uint8_t bytes[MAX_RECORD] = { record->type };
    sw_writer w = { .pos = bytes + 3, .left = sizeof bytes - 3 };
    if (record->type == SW_MESH_SETTINGS)
        write_settings(&w, &record->settings);
    else if (record->type == SW_MESH_ENTRY)
        write_entry(&w, &record->entry);
    else
        write_route(&w, &record->route);
    sw_store_be(bytes + 1, (uint64_t)(w.pos - bytes - 3), 2);
    sw_buffer_add(bucket, bytes, (size_t)(w.pos - bytes));
}

static bool read_body(sw_reader *body, sw_mesh_record *record)
{
    if (record->type == SW_MESH_SETTINGS)
        return read_settings(body, &record->settings);
    if (record->type == SW_MESH_ENTRY)
        return read_entry(body, &record->entry);
    return read_route(body, &record->route);
}

bool sw_mesh_record_next(sw_reader *r, sw_mesh_record *record)
{
    while (r->left && r->err == SW_OK) {
        memset(record, 0, sizeof *record);
        record->type = (uint8_t)sw_read_be(r, 1);
        size_t len = (size_t)sw_read_be(r, 2);
        sw_reader body = { .pos = sw_read(r, len), .left = len };
        if (r->err != SW_OK || record->type < SW_MESH_SETTINGS || record->type > SW_MESH_ROUTE)
            continue;
        if (read_body(&body, record) && body.err == SW_OK)
            return true;
        r->err = SW_ERR_MALFORMED;
    }
    return false;
}

uint8_t sw_mesh_bucket_of(const sw_mesh_record *record)
{
    if (record->type == SW_MESH_SETTINGS)
        return 0;
    if (record->type == SW_MESH_ENTRY)
        return (uint8_t)record->entry.id;
    uint32_t address = record->route.network.address;
    return (uint8_t)((address >> 24) + (address >> 16) + (address >> 8) + address +
                     record->route.network.prefix);
}

/* Records lie in the order of these, so that the same set always has the same digest. */
static uint64_t key_of(const sw_mesh_record *record)
{
    uint64_t key = (uint64_t)record->type << 48;
    if (record->type == SW_MESH_ENTRY)
        key |= record->entry.id;
    if (record->type == SW_MESH_ROUTE)
        key |= (uint64_t)record->route.network.address << 8 | record->route.network.prefix;
    return key;
}

/* ---- Buckets ---- */

bool sw_mesh_bucket_is_sound(uint8_t bucket, sw_text bytes)
{
    sw_reader r = sw_reader_of(bytes);
    sw_mesh_record record;
    while (sw_mesh_record_next(&r, &record))
        if (sw_mesh_bucket_of(&record) != bucket)
            return false;
    return r.err == SW_OK && bytes.len <= SW_MESH_MAX_BUCKET;
}

/* Takes `bytes`. */
static sw_status replace(sw_mesh_roster *roster, uint8_t bucket, sw_buffer *bytes)
{
    uint8_t digest[SW_BLAKE3_SIZE] = { 0 };
    sw_status status = bytes->len > SW_MESH_MAX_BUCKET ? SW_ERR_LIMIT : bytes->err;
    if (status != SW_OK) {
        sw_buffer_release(bytes);
        return status;
    }
    if (bytes->len)
        sw_blake3_derive(digest, "sealwire mesh 1 bucket", bytes->data, bytes->len);
    sw_buffer_release(&roster->buckets[bucket]);
    roster->buckets[bucket] = *bytes;
    roster->digests[bucket] = sw_load_be(digest, 8);
    return SW_OK;
}

sw_status sw_mesh_roster_set_bucket(sw_mesh_roster *roster, uint8_t bucket, sw_text bytes)
{
    sw_buffer copy = { 0 };
    if (bytes.len)
        sw_buffer_add(&copy, bytes.at, bytes.len);
    return replace(roster, bucket, &copy);
}

static sw_status edit(sw_mesh_roster *roster, const sw_mesh_record *record, bool keep)
{
    uint8_t bucket = sw_mesh_bucket_of(record);
    sw_reader r = sw_mesh_bucket_reader(roster, bucket);
    const uint8_t *start = r.pos, *end = r.pos + r.left, *before = start, *after = start;
    sw_mesh_record each;
    while (sw_mesh_record_next(&r, &each) && key_of(&each) <= key_of(record)) {
        if (key_of(&each) < key_of(record))
            before = r.pos;
        after = r.pos;
    }
    sw_buffer bytes = { 0 };
    sw_buffer_add(&bytes, start, (size_t)(before - start));
    if (keep)
        add_record(&bytes, record);
    sw_buffer_add(&bytes, after, (size_t)(end - after));
    return replace(roster, bucket, &bytes);
}

sw_status sw_mesh_roster_put(sw_mesh_roster *roster, const sw_mesh_record *record)
{
    return edit(roster, record, true);
}

sw_status sw_mesh_roster_remove(sw_mesh_roster *roster, const sw_mesh_record *record)
{
    return edit(roster, record, false);
}

bool sw_mesh_roster_find(const sw_mesh_roster *roster, sw_mesh_record *record)
{
    sw_reader r = sw_mesh_bucket_reader(roster, sw_mesh_bucket_of(record));
    for (sw_mesh_record each; sw_mesh_record_next(&r, &each);) {
        if (key_of(&each) == key_of(record)) {
            *record = each;
            return true;
        }
    }
    return false;
}

bool sw_mesh_roster_entry(const sw_mesh_roster *roster, uint16_t id, sw_mesh_entry *entry)
{
    sw_mesh_record record = { SW_MESH_ENTRY, .entry.id = id };
    bool found = sw_mesh_roster_find(roster, &record);
    *entry = record.entry;
    return found;
}

bool sw_mesh_roster_entry_named(const sw_mesh_roster *roster, sw_text name, sw_mesh_entry *entry)
{
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS; bucket++) {
        sw_reader r = sw_mesh_bucket_reader(roster, bucket);
        for (sw_mesh_record each; sw_mesh_record_next(&r, &each);) {
            if (each.type == SW_MESH_ENTRY && sw_text_is(name, each.entry.name)) {
                *entry = each.entry;
                return true;
            }
        }
    }
    return false;
}

void sw_mesh_roster_release(sw_mesh_roster *roster)
{
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS; bucket++)
        sw_buffer_release(&roster->buckets[bucket]);
}
