/* The first pass: JSON of the right shape. */
#include <stdio.h>

#include "core/json.h"
#include "subnetra/config.h"
#include "subnetra/numbers.h"

enum { FORMAT = 1, STOCK_READS = 65536 };

typedef struct shape shape;

typedef struct {
    const char *key;
    const shape *shape;
    enum { STRICT, NULLABLE, OURS } leniency; /* stock ignores our keys, so nothing in one may be an error */
} member;

struct shape {
    sw_json_type type;
    const char *description;
    uint32_t max; /* the largest number, or the most elements that are kept, or the count of members */
    const shape *element;
    const member *members;
};

static const shape u8 = { SW_JSON_NUMBER, "a whole number up to 255", .max = UINT8_MAX };
static const shape u16 = { SW_JSON_NUMBER, "a whole number up to 65535", .max = UINT16_MAX };
static const shape u32 = { SW_JSON_NUMBER, "a whole number", .max = UINT32_MAX };
static const shape format = { SW_JSON_NUMBER, "1", .max = UINT32_MAX };
static const shape boolean = { .type = SW_JSON_BOOL, .description = "true or false, without quotes" };
static const shape string = { .type = SW_JSON_STRING, .description = "one string in double quotes" };
static const shape ports = { SW_JSON_ARRAY, "a list such as [18020]", SW_SUBNETRA_MAX_PORTS,
                             .element = &u16 };
static const shape routes = { SW_JSON_ARRAY, "a list such as [\"10.0.1.0/24\"]", SW_SUBNETRA_MAX_ROUTES,
                              .element = &string };

static const member peer_members[PEER_KEYS] = {
    [KEY_ID] = { "id", &u32, STRICT },
    [KEY_ENDPOINT] = { "endpoint", &string, STRICT },
    [KEY_ALLOWED_SRC] = { "allowed_src", &string, STRICT },
    [KEY_PSK] = { "psk", &string, STRICT },
    [KEY_NAME] = { "name", &string, STRICT },
};
static const shape peer = { SW_JSON_OBJECT, "an object, {...}, for each peer", PEER_KEYS,
                            .members = peer_members };
static const shape peers = { SW_JSON_ARRAY, "a list of objects, [{...}]", SW_SUBNETRA_MAX_PEERS,
                             .element = &peer };

static const member enrol_members[ENROL_KEYS] = {
    [KEY_ADDRESS] = { "address", &string, STRICT },
    [KEY_ROTATE_SECS] = { "rotate_secs", &u32, NULLABLE },
    [KEY_MAX_KEY_AGE_SECS] = { "max_key_age_secs", &u32, NULLABLE },
    [KEY_MESH] = { "mesh", &boolean, NULLABLE },
    [KEY_PORT_SEARCH] = { "port_search", &boolean, NULLABLE },
    [KEY_SECOND_PORT] = { "second_port", &u16, NULLABLE },
};
static const shape enrol = { SW_JSON_OBJECT, "an object such as {\"address\": \"hub.example:18020\"}",
                             ENROL_KEYS, .members = enrol_members };

static const member node_members[NODE_KEYS] = {
    [KEY_FORMAT] = { "sealwire_format", &format, STRICT },
    [KEY_NEGOTIATION_VERSION] = { "negotiation_version", &u8, STRICT },
    [KEY_ROLE] = { "role", &string, STRICT },
    [KEY_LOCAL_ID] = { "local_id", &u32, STRICT },
    [KEY_LOCAL_TUN_MTU] = { "local_tun_mtu", &u16, STRICT },
    [KEY_LISTEN_PORTS] = { "listen_ports", &ports, NULLABLE },
    [KEY_LISTEN_PORT] = { "listen_port", &u16, NULLABLE },
    [KEY_EPHEMERAL_PORT] = { "ephemeral_port", &boolean, OURS },
    [KEY_PUBLIC_ENDPOINT] = { "public_endpoint", &string, OURS }, /* for whoever writes spokes' configs */
    [KEY_VIRTUAL_SUBNET] = { "virtual_subnet", &string, STRICT },
    [KEY_LOCAL_TUN_IP] = { "local_tun_ip", &string, STRICT },
    [KEY_LOCAL_ROUTES] = { "local_routes", &routes, STRICT },
    [KEY_REMOTE_ROUTES] = { "remote_routes", &routes, STRICT },
    [KEY_KEEPALIVE_SECS] = { "keepalive_secs", &u32, NULLABLE },
    [KEY_OBFUSCATE] = { "obfuscate", &boolean, STRICT },
    [KEY_OBSOLETE_PSK] = { "psk", &string, STRICT },
    [KEY_PEERS] = { "peers", &peers, STRICT },
    [KEY_ENROL] = { "enrol", &enrol, NULLABLE },
};
static const shape node = { SW_JSON_OBJECT, "one JSON object, {...}", NODE_KEYS, .members = node_members };

typedef struct {
    sw_subnetra_loader *loader;
    sw_json json;
} reader;

static void read_value(reader *r, const shape *want, sw_subnetra_value *value);

static bool healthy(const reader *r)
{
    return r->json.err == SW_OK && r->loader->err == SW_OK;
}

static void mismatch(reader *r, const char *name, const shape *want, const sw_subnetra_value *value)
{
    char hint[96];
    snprintf(hint, sizeof hint, "write %s", want->description);
    if (r->json.err == SW_OK)
        sw_subnetra_complain(r->loader, r->json.line, name, hint, "%s has the wrong type or is out of range",
                             value->key);
}

/* NULL when out of memory. */
static sw_subnetra_value *add_child(reader *r, sw_subnetra_value *parent, const char *key)
{
    sw_subnetra_value *child = sw_buffer_extend(&parent->values, sizeof *child);
    if (child)
        *child = (sw_subnetra_value){ .key = key, .line = r->json.line };
    else
        r->loader->err = SW_ERR_NO_MEMORY;
    return child;
}

static void read_number(reader *r, const shape *want, sw_subnetra_value *value)
{
    const char *error = sw_subnetra_parse_number(sw_json_scalar(&r->json), want->max, &value->number);
    if (error)
        mismatch(r, error, want, value);
    else if (want == &format && value->number > FORMAT) /* at once, since nothing after it may make sense */
        sw_subnetra_complain(r->loader, r->json.line, "NewerFormat", "run the newer sealwire that wrote it",
                             "the config has format version %u, and this sealwire reads up to %d",
                             value->number, FORMAT);
}

static bool is_spelt_number(sw_json_type type)
{
    return type == SW_JSON_NUMBER || type == SW_JSON_STRING;
}

/* To stock a string is also an array of byte values. It is decoded over itself. */
static void read_byte_array(reader *r, sw_subnetra_value *value)
{
    static const shape byte = { SW_JSON_NUMBER, "one string in double quotes", .max = UINT8_MAX };
    char *bytes = r->json.pos;
    value->text = (sw_text){ bytes, 0 };
    for (sw_json_enter(&r->json); healthy(r) && sw_json_next(&r->json, NULL);) {
        if (is_spelt_number(sw_json_peek(&r->json)))
            read_number(r, &byte, value);
        else
            mismatch(r, "UnexpectedToken", &byte, value);
        bytes[value->text.len++] = (char)value->number;
    }
}

static void read_array(reader *r, const shape *want, sw_subnetra_value *array)
{
    for (sw_json_enter(&r->json); healthy(r) && sw_json_next(&r->json, NULL);) {
        sw_subnetra_value *element = array->count++ < want->max ? add_child(r, array, array->key) : NULL;
        if (element)
            read_value(r, want->element, element);
        else
            sw_json_skip(&r->json);
    }
}

/* The member of `object` that has `key` among its own, or NULL. */
static const char *find_parent(const shape *object, sw_text key)
{
    for (const member *parent = object->members; parent < object->members + object->max; parent++)
        for (size_t i = 0; parent->shape->members && i < parent->shape->max; i++)
            if (sw_text_is(key, parent->shape->members[i].key))
                return parent->key;
    return NULL;
}

static void skip_unknown(reader *r, const shape *want, sw_text key)
{
    char hint[96] = "it is ignored; sealwire-subnetra(1) lists the keys";
    sw_guess guess = { .typed = key };
    for (size_t i = 0; i < want->max && r->loader->warnings < SW_SUBNETRA_MAX_WARNINGS; i++)
        sw_guess_offer(&guess, want->members[i].key);
    const char *parent = find_parent(want, key);
    if (parent)
        snprintf(hint, sizeof hint, "it is ignored here, and belongs inside '%s'", parent);
    else if (guess.best)
        snprintf(hint, sizeof hint, "it is ignored; did you mean '%s'?", guess.best);
    sw_subnetra_complain(r->loader, r->json.line, NULL, hint, "unknown key %s", sw_text_quote(key).text);
    sw_json_skip(&r->json);
}

static void read_member(reader *r, const member *want, sw_subnetra_value *value)
{
    sw_json_type found = sw_json_peek(&r->json);
    bool null = found == SW_JSON_NULL && want->leniency != STRICT;
    if (want->leniency == OURS && !null && (value->named || found != want->shape->type)) {
        sw_subnetra_complain(r->loader, r->json.line, NULL, "it is ignored", "%s is repeated, or is not %s",
                             value->key, want->shape->description);
        sw_json_skip(&r->json);
    } else if (value->named && want->leniency != OURS) {
        sw_subnetra_complain(r->loader, r->json.line, "DuplicateField", "remove one of the two",
                             "%s was already given on line %u", value->key, value->line);
    } else if (null) {
        sw_json_skip(&r->json);
    } else {
        read_value(r, want->shape, value);
    }
    value->named = true;
}

static void read_object(reader *r, const shape *want, sw_subnetra_value *object)
{
    for (size_t i = 0; i < want->max; i++)
        add_child(r, object, want->members[i].key);
    sw_subnetra_value *values = (void *)object->values.data;
    sw_text key;
    for (sw_json_enter(&r->json); healthy(r) && sw_json_next(&r->json, &key);) {
        size_t i = 0;
        while (i < want->max && !sw_text_is(key, want->members[i].key))
            i++;
        if (i < want->max)
            read_member(r, &want->members[i], &values[i]);
        else
            skip_unknown(r, want, key);
    }
}

/* This recurses no deeper than the shapes above nest. */
static void read_value(reader *r, const shape *want, sw_subnetra_value *value)
{
    sw_json_type found = sw_json_peek(&r->json);
    value->line = r->json.line;
    value->set = true;
    if (want->type == SW_JSON_NUMBER && is_spelt_number(found)) {
        read_number(r, want, value);
    } else if (want->type == SW_JSON_STRING && found == SW_JSON_ARRAY) {
        read_byte_array(r, value);
    } else if (want->type != found) {
        if (found != SW_JSON_OBJECT && found != SW_JSON_ARRAY)
            sw_json_scalar(&r->json); /* a syntax error in it comes first */
        mismatch(r, "UnexpectedToken", want, value);
    } else if (found == SW_JSON_OBJECT) {
        read_object(r, want, value);
    } else if (found == SW_JSON_ARRAY) {
        read_array(r, want, value);
    } else {
        value->text = sw_json_scalar(&r->json);
        value->number = sw_text_is(value->text, "true");
    }
}

void sw_subnetra_config_read(sw_subnetra_loader *l, char *text, size_t len)
{
    static const char strict[] = "a config is strict JSON: double quotes, no comments, no trailing comma";
    reader r = { l, sw_json_start(text, len) };
    l->root.key = "the config";
    read_value(&r, &node, &l->root);
    bool stock_stops_short = r.json.pos - text <= STOCK_READS;

    if (r.json.err == SW_ERR_NO_MEMORY)
        l->err = SW_ERR_NO_MEMORY;
    else if (r.json.err == SW_ERR_TRUNCATED)
        sw_subnetra_complain(l, r.json.line, "UnexpectedEndOfInput",
                             "it is empty or cut short: copy it again", "the file ends where it needs %s",
                             r.json.expected);
    else if (r.json.err == SW_ERR_LIMIT)
        sw_subnetra_complain(l, r.json.line, "TooDeep", "remove that value",
                             "a value nests more than %d levels deep", SW_JSON_MAX_DEPTH);
    else if (r.json.err != SW_OK)
        sw_subnetra_complain(l, r.json.line, "SyntaxError", strict, "expected %s", r.json.expected);
    else if (!sw_json_at_end(&r.json)) /* only a warning if stock would never have read that far */
        sw_subnetra_complain(l, r.json.line,
                             stock_stops_short && r.json.pos - text >= STOCK_READS ? NULL : "SyntaxError",
                             "remove it", "there is text after the closing '}'");
}

void sw_subnetra_value_release(sw_subnetra_value *value)
{
    sw_subnetra_value *children = (void *)value->values.data;
    for (size_t i = 0; i < value->values.len / sizeof *children; i++)
        sw_subnetra_value_release(&children[i]);
    sw_buffer_release(&value->values);
}
