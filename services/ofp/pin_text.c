#include "services/ofp/pin_text.h"

#include <errno.h>

#include "core/json.h"
#include "crypto/base64.h"
#include "crypto/random.h"
#include "os/clock.h"
#include "runtime/format.h"
#include "services/ofp/file_version.h"

enum { MAX_ENTRIES = 2 * SW_OFP_MAX_PINS }; /* so that `pins remove` can mend a file that has too many */

static ofp_pin_entry *entries(const ofp_pin_text *pins)
{
    return (void *)pins->entries.data;
}

static size_t entry_count(const ofp_pin_text *pins)
{
    return pins->entries.len / sizeof(ofp_pin_entry);
}

ofp_pin_entry *ofp_pin_text_next(const ofp_pin_text *pins, const ofp_pin_entry *previous)
{
    for (size_t i = previous ? (size_t)(previous - entries(pins)) + 1 : 0; i < entry_count(pins); i++)
        if (!entries(pins)[i].removed)
            return &entries(pins)[i];
    return NULL;
}

static bool append(ofp_pin_text *pins, size_t start, size_t end, sw_text name, sw_text node_id, sw_text key)
{
    ofp_pin_entry entry = { start, end, .name = calloc(1, name.len + 1 + node_id.len + 1) };
    if (!entry.name)
        return false;
    memcpy(entry.name, name.at, name.len);
    entry.node_id = memcpy(entry.name + name.len + 1, node_id.at, node_id.len);
    if (key.at)
        memcpy(entry.key, key.at, sizeof entry.key - 1);
    if (sw_buffer_try_add(&pins->entries, &entry, sizeof entry))
        return true;
    free(entry.name);
    return false;
}

static void release_entries(ofp_pin_text *pins)
{
    for (size_t i = 0; i < entry_count(pins); i++)
        free(entries(pins)[i].name);
    sw_buffer_release(&pins->entries);
}

void ofp_pin_text_release(ofp_pin_text *pins)
{
    release_entries(pins);
    sw_buffer_release(&pins->text);
}

/* ---- Reading. Of two members with one name, the last holds. ---- */

typedef struct {
    ofp_pin_text *pins;
    sw_json json;
    const char *base; /* of the copy that `json` walks, and decodes in place */
    size_t count;
    bool newer;
    const char *fault; /* the first */
} parser;

enum { NODE_ID, MODE, PUBLIC_KEY, FIRST_SEEN, LAST_VERIFIED, MEMBERS };

static const char no_peers[] = "it has no \"peers\" object";

static size_t offset(const parser *p)
{
    return (size_t)(p->json.pos - p->base);
}

/* Steps into an object, or over anything else. */
static bool enter_object(parser *p)
{
    bool is_object = sw_json_peek(&p->json) == SW_JSON_OBJECT;
    (is_object ? sw_json_enter : sw_json_skip)(&p->json);
    return is_object;
}

/* A member that is missing or null has no `at`. Returns whether the key is such a one, or a string. */
static bool read_members(parser *p, sw_text values[MEMBERS])
{
    static const char *const names[MEMBERS] = { "node_id", "mode", "public_key", "first_seen",
                                                "last_verified" };
    bool key_fits = true;
    for (sw_text name; sw_json_next(&p->json, &name);) {
        size_t i = 0;
        while (i < MEMBERS && !sw_text_is(name, names[i]))
            i++;
        sw_json_type type = sw_json_peek(&p->json);
        sw_text value = { 0 };
        if (type == SW_JSON_STRING)
            value = sw_json_scalar(&p->json);
        else
            sw_json_skip(&p->json);
        if (i < MEMBERS)
            values[i] = value;
        if (i == PUBLIC_KEY)
            key_fits = value.at || type == SW_JSON_NULL;
    }
    return key_fits;
}

/* Takes an entry's value. Returns NULL, or what is wrong. */
static const char *check_entry(parser *p, sw_text name, sw_text values[MEMBERS])
{
    uint8_t raw[SW_OFP_KEY_SIZE];
    bool key_fits = enter_object(p) && read_members(p, values);
    if (!values[NODE_ID].at || !values[FIRST_SEEN].at || !values[LAST_VERIFIED].at)
        return "an entry lacks its node_id, first_seen or last_verified";
    if (memchr(name.at, '\0', name.len) || memchr(values[NODE_ID].at, '\0', values[NODE_ID].len))
        return "an entry's name or node_id holds a NUL";
    if (!sw_text_is(values[MODE], "secure") && !sw_text_is(values[MODE], "legacy"))
        return "an entry's mode is not \"secure\" or \"legacy\"";
    if (!key_fits || (values[PUBLIC_KEY].at && !sw_base64_decode(raw, sizeof raw, values[PUBLIC_KEY])))
        return "an entry's public_key is not 32 bytes in base64";
    return NULL;
}

static void read_peers(parser *p)
{
    ofp_pin_text *pins = p->pins;
    release_entries(pins);
    p->fault = enter_object(p) ? NULL : no_peers;
    if (p->fault)
        return;
    size_t end = pins->open = offset(p);
    for (sw_text name; sw_json_next(&p->json, &name);) {
        sw_text values[MEMBERS] = { { 0 } };
        const char *fault = check_entry(p, name, values);
        size_t start = end + strcspn(pins->text.data + end, "\"");
        end = offset(p);
        p->fault = p->fault ? p->fault : fault;
        if (++p->count > MAX_ENTRIES)
            p->json.err = SW_ERR_LIMIT;
        else if (!p->fault && !append(pins, start, end, name, values[NODE_ID], values[PUBLIC_KEY]))
            p->json.err = SW_ERR_NO_MEMORY;
    }
    pins->close = offset(p) - 1;
}

static void read_root(parser *p)
{
    if (!enter_object(p))
        return;
    for (sw_text name; sw_json_next(&p->json, &name);) {
        if (sw_text_is(name, "peers"))
            read_peers(p);
        else if (sw_text_is(name, OFP_FORMAT_KEY))
            p->newer = !ofp_take_format(&p->json);
        else
            sw_json_skip(&p->json);
    }
}

static int by_place(const void *a, const void *b)
{
    const ofp_pin_entry *x = a, *y = b;
    return (x->start > y->start) - (x->start < y->start);
}

static int by_name(const void *a, const void *b)
{
    int order = strcmp(((const ofp_pin_entry *)a)->name, ((const ofp_pin_entry *)b)->name);
    return order ? order : by_place(a, b);
}

static void remove_overridden(ofp_pin_text *pins)
{
    ofp_pin_entry *all = entries(pins);
    size_t count = entry_count(pins);
    if (count < 2)
        return;
    qsort(all, count, sizeof *all, by_name);
    for (size_t i = 0; i + 1 < count; i++)
        all[i].removed = strcmp(all[i].name, all[i + 1].name) == 0;
    qsort(all, count, sizeof *all, by_place);
}

static bool check_result(parser *p, const char *path)
{
    bool is_json = p->json.err == SW_OK && sw_json_at_end(&p->json);
    if (p->json.err == SW_ERR_NO_MEMORY) {
        os_say("cannot read %s: %s", path, strerror(ENOMEM));
    } else if (p->newer) {
        ofp_refuse_format(path);
    } else if (p->count > MAX_ENTRIES) {
        os_say("%s is too large: the limit is %d pins", path, SW_OFP_MAX_PINS);
    } else if (!is_json || p->fault) {
        if (is_json)
            os_say("%s is damaged: %s", path, p->fault);
        else
            os_say("%s:%u: the file is damaged: it is not valid JSON", path, p->json.line);
        os_hint("mend it or restore it from a backup; without it, the next start has no pins");
    } else {
        return true;
    }
    return false;
}

bool ofp_pin_text_parse(ofp_pin_text *pins, const char *path)
{
    sw_buffer copy = { .err = pins->text.err };
    sw_buffer_add(&copy, pins->text.data, pins->text.len);
    parser p = { pins, { .err = copy.err }, copy.data, .fault = no_peers };
    if (!copy.err) {
        p.json = sw_json_start(copy.data, copy.len);
        read_root(&p);
    }
    bool valid = check_result(&p, path);
    sw_buffer_release(&copy);
    pins->length = pins->text.len;
    if (valid)
        remove_overridden(pins);
    return valid;
}

/* ---- Writing, with the daemon's indentation ---- */

static void add_entry(sw_buffer *out, const char *name, const char *node_id, const char *key)
{
    char fingerprint[SW_OFP_FINGERPRINT_TEXT];
    sw_label now = rt_format_date(os_wall_clock() / SW_SECOND);
    sw_ofp_fingerprint(key, fingerprint);
    sw_json_add_string(out, sw_text_of(name));
    sw_buffer_printf(out, ": {\n      \"node_id\": ");
    sw_json_add_string(out, sw_text_of(node_id));
    sw_buffer_printf(out,
                     ",\n"
                     "      \"node_name\": null,\n"
                     "      \"mode\": \"secure\",\n"
                     "      \"public_key\": \"%s\",\n"
                     "      \"first_seen\": \"%s\",\n"
                     "      \"last_verified\": \"%s\",\n"
                     "      \"fingerprint\": \"%s\",\n"
                     "      \"address\": null\n"
                     "    }",
                     key, now.text, now.text, fingerprint);
}

/* It takes the place of a namesake that pins nothing, and is filed elsewhere if that holds another's pin. */
bool ofp_pin_text_add(ofp_pin_text *pins, const char *node_id, const char *key)
{
    const ofp_pin_entry *namesake = ofp_pin_text_next(pins, NULL);
    while (namesake && strcmp(namesake->name, node_id) != 0)
        namesake = ofp_pin_text_next(pins, namesake);
    size_t displaced = namesake && !namesake->key[0] ? (size_t)(namesake - entries(pins)) : SIZE_MAX;
    char elsewhere[SW_UUID_SIZE];
    sw_random_uuid(elsewhere);
    const char *name = namesake && namesake->key[0] ? elsewhere : node_id;

    size_t start = pins->text.len;
    add_entry(&pins->text, name, node_id, key);
    bool added = !pins->text.err &&
                 append(pins, start, pins->text.len, sw_text_of(name), sw_text_of(node_id), sw_text_of(key));
    pins->text.err = SW_OK;
    if (added && displaced != SIZE_MAX)
        entries(pins)[displaced].removed = true;
    return added;
}

void ofp_pin_text_format(const ofp_pin_text *pins, sw_buffer *out)
{
    const char *text = pins->text.data;
    const ofp_pin_entry *first = ofp_pin_text_next(pins, NULL);
    sw_buffer_add(out, text, pins->open);
    for (const ofp_pin_entry *entry = first; entry; entry = ofp_pin_text_next(pins, entry)) {
        sw_buffer_printf(out, "%s\n    ", entry == first ? "" : ",");
        sw_buffer_add(out, text + entry->start, entry->end - entry->start);
    }
    sw_buffer_printf(out, "%s", first ? "\n  " : "");
    sw_buffer_add(out, text + pins->close, pins->length - pins->close);
}
