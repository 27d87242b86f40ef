#include "cli/enrol/members.h"

#include <errno.h>
#include <inttypes.h>

#include "cli/subnetra/cidr.h"
#include "cli/subnetra/mesh.h"
#include "runtime/state.h"

static const rt_state_format format = { "sealwire-subnetra-members", 1 };

static bool read_network(sw_text word, sw_subnetra_cidr *network)
{
    return word.len && sw_subnetra_cidr_parse(word, network) == SW_OK && network->prefix;
}

static sw_text next_word(sw_text *line)
{
    return line->at ? sw_text_split(line, ' ') : sw_text_of("");
}

/* NAME ID ADDRESS EXPIRES KEY [ROUTE...] */
bool enrol_member_parse(sw_text line, enrol_member *m)
{
    *m = (enrol_member){ 0 };
    sw_text name = next_word(&line);
    uint64_t id;
    sw_subnetra_cidr address;
    if (!subnetra_is_spoke_name(name) || !sw_text_number(next_word(&line), UINT16_MAX, &id) || !id ||
        !read_network(next_word(&line), &address) || address.prefix != 32 ||
        !sw_text_number(next_word(&line), UINT64_MAX, &m->expires) ||
        !sw_hex_decode(m->key, sizeof m->key, next_word(&line)))
        return false;
    memcpy(m->name, name.at, name.len);
    m->rotation.id = (uint16_t)id;
    m->address = address.address;
    while (line.at)
        if (m->route_count == SW_COUNT(m->routes) ||
            !read_network(next_word(&line), &m->routes[m->route_count++]))
            return false;
    return true;
}

void enrol_member_format(sw_buffer *out, const enrol_member *m)
{
    char key[2 * sizeof m->key + 1];
    sw_hex_encode(key, m->key, sizeof m->key);
    sw_buffer_printf(out, "%s %u %s/32 %" PRIu64 " %s", m->name, m->rotation.id,
                     subnetra_format_address(m->address).text, m->expires, key);
    for (size_t i = 0; i < m->route_count; i++)
        sw_buffer_printf(out, " %s", subnetra_format_cidr(m->routes[i]).text);
    sw_buffer_printf(out, "\n");
}

static bool read_lines(enrol_members *members, const char *path, sw_text lines)
{
    for (unsigned number = 2; lines.at; number++) {
        sw_text line = sw_text_trim(sw_text_split(&lines, '\n'));
        enrol_member m;
        if (line.len == 0)
            continue;
        if (!enrol_member_parse(line, &m) || enrol_member_count(members) == SW_SUBNETRA_MAX_PEERS) {
            os_say("%s:%u: this line is damaged, or is one too many", path, number);
            os_hint("restore the file from a backup, or remove the line and invite that spoke again");
            return false;
        }
        if (!enrol_members_add(members, &m)) {
            os_say("out of memory");
            return false;
        }
    }
    return true;
}

bool enrol_members_load(enrol_members *members, const char *path)
{
    sw_buffer text = { 0 };
    sw_text lines;
    int err = rt_state_read(path, format, &text, &lines);
    bool ok = err ? err == -ENOENT : read_lines(members, path, lines);
    sw_buffer_release(&text);
    return ok;
}

bool enrol_members_save(const enrol_members *members, const char *path)
{
    sw_buffer text = { 0 };
    ENROL_EACH_MEMBER (m, members)
        if (!m->barred)
            enrol_member_format(&text, m);
    int err = rt_state_write(path, format, &text);
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    sw_buffer_release(&text);
    return !err;
}

enrol_member *enrol_member_named(const enrol_members *members, sw_text name)
{
    ENROL_EACH_MEMBER (m, members)
        if (sw_text_is(name, m->name))
            return m;
    return NULL;
}

static size_t count_below(const enrol_members *members, uint16_t id)
{
    const enrol_member *all = (const void *)members->all.data;
    size_t low = 0;
    for (size_t high = enrol_member_count(members); low < high;) {
        size_t middle = (low + high) / 2;
        if (all[middle].rotation.id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

enrol_member *enrol_member_with_id(const enrol_members *members, uint16_t id)
{
    enrol_member *all = (void *)members->all.data;
    size_t at = count_below(members, id);
    return at < enrol_member_count(members) && all[at].rotation.id == id ? &all[at] : NULL;
}

/* An identity is public, and a digest of a token gives nothing away, so the time that this takes may vary. */
enrol_member *enrol_member_with_key(const enrol_members *members, const uint8_t *key, bool joined)
{
    ENROL_EACH_MEMBER (m, members)
        if (!m->expires == joined && !m->barred && memcmp(m->key, key, sizeof m->key) == 0)
            return m;
    return NULL;
}

bool enrol_members_add(enrol_members *members, const enrol_member *member)
{
    size_t at = count_below(members, member->rotation.id);
    return sw_buffer_try_insert(&members->all, at * sizeof *member, member, sizeof *member);
}

void enrol_members_remove(enrol_members *members, enrol_member *member)
{
    sw_buffer_remove(&members->all, (size_t)((char *)member - members->all.data), sizeof *member);
}

void enrol_members_prune(enrol_members *members, uint64_t unix_secs)
{
    enrol_member *all = (void *)members->all.data;
    for (size_t i = enrol_member_count(members); i--;)
        if (all[i].expires && all[i].expires <= unix_secs)
            enrol_members_remove(members, &all[i]);
}
