#include "mesh/enrol/members.h"

#include <inttypes.h>

#include "core/array.h"
#include "mesh/cidr.h"

bool sw_enrol_is_name(sw_text name)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-";
    for (size_t i = 0; i < name.len; i++)
        if (!name.at[i] || !strchr(allowed, name.at[i]))
            return false;
    return name.len && name.len <= SW_SUBNETRA_MAX_NAME && !strchr(".-", name.at[0]) &&
           !sw_text_is(name, "hub");
}

static bool read_network(sw_text word, sw_subnetra_cidr *network)
{
    return word.len && sw_subnetra_cidr_parse(word, network) == SW_OK && network->prefix;
}

static sw_text next_word(sw_text *line)
{
    return line->at ? sw_text_split(line, ' ') : sw_text_of("");
}

static bool read_option(sw_text word, sw_enrol_member *m)
{
    sw_text value = word, name = sw_text_split(&value, '=');
    if (value.at && sw_text_is(name, "token")) {
        m->has_token = true;
        return sw_hex_decode(m->token, sizeof m->token, value);
    }
    if (value.at && sw_text_is(name, "mesh")) {
        m->has_mesh_key = true;
        return sw_hex_decode(m->mesh_key, sizeof m->mesh_key, value);
    }
    if (sw_text_is(word, "link=v1")) {
        m->uses_v1 = true;
        return true;
    }
    if (m->route_count == SW_COUNT(m->routes))
        return false;
    return read_network(word, &m->routes[m->route_count++]);
}

/* NAME ID ADDRESS EXPIRES KEY [ROUTE...] [token=DIGEST] [mesh=HASH] [link=v1] */
bool sw_enrol_member_parse(sw_text line, sw_enrol_member *m)
{
    *m = (sw_enrol_member){ 0 };
    sw_text name = next_word(&line);
    uint64_t id;
    sw_subnetra_cidr address;
    if (!sw_enrol_is_name(name) || !sw_text_number(next_word(&line), UINT16_MAX, &id) || !id ||
        !read_network(next_word(&line), &address) || address.prefix != 32 ||
        !sw_text_number(next_word(&line), UINT64_MAX, &m->expires) ||
        !sw_hex_decode(m->key, sizeof m->key, next_word(&line)))
        return false;
    memcpy(m->name, name.at, name.len);
    m->rotation.id = (uint16_t)id;
    m->address = address.address;
    while (line.at)
        if (!read_option(next_word(&line), m))
            return false;
    return true;
}

void sw_enrol_member_format(sw_buffer *out, const sw_enrol_member *m)
{
    char key[2 * sizeof m->key + 1];
    sw_hex_encode(key, m->key, sizeof m->key);
    sw_buffer_printf(out, "%s %u %s/32 %" PRIu64 " %s", m->name, m->rotation.id,
                     sw_cidr_format_address(m->address).text, m->expires, key);
    for (size_t i = 0; i < m->route_count; i++)
        sw_buffer_printf(out, " %s", sw_cidr_format(m->routes[i]).text);
    if (m->has_token) {
        sw_hex_encode(key, m->token, sizeof m->token);
        sw_buffer_printf(out, " token=%s", key);
    }
    if (m->has_mesh_key) {
        sw_hex_encode(key, m->mesh_key, sizeof m->mesh_key);
        sw_buffer_printf(out, " mesh=%s", key);
    }
    sw_buffer_printf(out, "%s\n", m->uses_v1 ? " link=v1" : "");
}

sw_enrol_member *sw_enrol_member_named(const sw_enrol_members *members, sw_text name)
{
    SW_ENROL_EACH_MEMBER (m, members)
        if (sw_text_is(name, m->name))
            return m;
    return NULL;
}

static size_t count_below(const sw_enrol_members *members, uint16_t id)
{
    const sw_enrol_member *all = members->all;
    size_t low = 0;
    for (size_t high = members->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (all[middle].rotation.id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

sw_enrol_member *sw_enrol_member_with_id(const sw_enrol_members *members, uint16_t id)
{
    sw_enrol_member *all = members->all;
    size_t at = count_below(members, id);
    return at < members->count && all[at].rotation.id == id ? &all[at] : NULL;
}

/* An identity is public, and a digest of a token gives nothing away, so the time that this takes may vary. */
sw_enrol_member *sw_enrol_member_with_key(const sw_enrol_members *members, const uint8_t *key, bool joined)
{
    SW_ENROL_EACH_MEMBER (m, members)
        if (!m->expires == joined && !m->revoked && memcmp(m->key, key, sizeof m->key) == 0)
            return m;
    return NULL;
}

bool sw_enrol_members_add(sw_enrol_members *members, const sw_enrol_member *member)
{
    sw_enrol_member *all =
        sw_array_reserve(members->all, &members->capacity, members->count + 1, sizeof *all);
    if (!all)
        return false;
    members->all = all;
    size_t at = count_below(members, member->rotation.id);
    memmove(all + at + 1, all + at, (members->count - at) * sizeof *all);
    all[at] = *member;
    members->count++;
    return true;
}

void sw_enrol_members_remove(sw_enrol_members *members, sw_enrol_member *member)
{
    members->count--;
    memmove(member, member + 1, (size_t)(members->all + members->count - member) * sizeof *member);
}

void sw_enrol_members_prune(sw_enrol_members *members, uint64_t unix_secs)
{
    for (size_t i = members->count; i--;)
        if (members->all[i].expires && members->all[i].expires <= unix_secs)
            sw_enrol_members_remove(members, &members->all[i]);
}

void sw_enrol_members_release(sw_enrol_members *members)
{
    free(members->all);
    *members = (sw_enrol_members){ 0 };
}
