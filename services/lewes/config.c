#include "services/lewes/config.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/mman.h>

#include "os/log.h"
#include "runtime/state.h"
#include "services/lewes/config_values.h"
#include "services/lewes/kem.h"
#include "services/lewes/toml.h"

enum { SECOND = 1000, MINUTE = 60 * SECOND, DAY = 24 * 60 * MINUTE, MILLION = 1000000 };

typedef enum { FLAG, NUMBER, DURATION, TEXT, LIST } key_kind;

typedef struct {
    const char *name;
    key_kind kind;
    size_t offset, size;
    uint64_t min, max;
    lewes_value_reader *read;
} config_key;

#define FIELD(member) offsetof(lewes_config, member), sizeof(((lewes_config *)0)->member)

static const config_key keys[] = {
    { "lp.enabled", FLAG, FIELD(enabled), 0, 1, NULL },
    { "lp.bind_address", TEXT, .read = lewes_read_bind_address },
    { "lp.control_bind_address", TEXT, .read = lewes_read_control_address },
    { "lp.data_bind_address", TEXT, .read = lewes_read_data_address },
    { "lp.control_port", NUMBER, FIELD(control.port), 0, UINT16_MAX, NULL },
    { "lp.data_port", NUMBER, FIELD(data.port), 0, UINT16_MAX, NULL },
    { "lp.announce_control_port", NUMBER, FIELD(announce_control_port), 1, UINT16_MAX, NULL },
    { "lp.announce_data_port", NUMBER, FIELD(announce_data_port), 1, UINT16_MAX, NULL },
    { "lp.max_connections", NUMBER, FIELD(max_connections), 1, MILLION, NULL },
    { "lp.max_connections_per_address", NUMBER, FIELD(max_connections_per_address), 1, MILLION, NULL },
    { "lp.max_handshakes", NUMBER, FIELD(max_handshakes), 1, MILLION, NULL },
    { "lp.max_handshakes_per_address", NUMBER, FIELD(max_handshakes_per_address), 1, MILLION, NULL },
    { "lp.max_sessions", NUMBER, FIELD(max_sessions), 1, MILLION, NULL },
    { "lp.max_queued_registrations", NUMBER, FIELD(max_queued), 1, 16384, NULL },
    { "lp.max_queued_registrations_per_address", NUMBER, FIELD(max_queued_per_address), 1, 16384, NULL },
    { "lp.ticket_workers", NUMBER, FIELD(ticket_workers), 1, LEWES_MAX_CHECKERS, NULL },
    { "lp.timestamp_tolerance", DURATION, FIELD(tolerance_ms), SECOND, DAY, NULL },
    { "lp.handshake_ttl", DURATION, FIELD(handshake_ms), 10, DAY, NULL },
    { "lp.idle_timeout", DURATION, FIELD(idle_ms), 10, DAY, NULL },
    { "lp.session_ttl", DURATION, FIELD(session_ms), SECOND, 30ULL * DAY, NULL },
    { "lp.demoted_session_ttl", DURATION, FIELD(grace_ms), SECOND, DAY, NULL },
    { "lp.state_cleanup_interval", DURATION, FIELD(cleanup_ms), 10, DAY, NULL },
    { "lp.metering_interval", DURATION, FIELD(metering_ms), 10, DAY, NULL },
    { "lp.use_mock_ecash", FLAG, FIELD(mock), 0, 1, NULL },
    { "lp.mock_allowance_bytes", NUMBER, FIELD(mock_bytes), 1, UINT64_C(1) << 50, NULL },
    { "lp.mock_allowance_ttl", DURATION, FIELD(mock_ms), SECOND, 7ULL * DAY, NULL },
    { "lp.authority_keys", LIST, .read = lewes_read_authority },
    { "lp.compatible_tickets", FLAG, FIELD(compatible), 0, 1, NULL },
    { "lp.wireguard_interface", TEXT, .read = lewes_read_interface },
    { "lp.wireguard_endpoint", TEXT, .read = lewes_read_endpoint },
    { "lp.endpoint_lookup_interval", DURATION, FIELD(lookup_ms), 10, DAY, NULL },
    { "lp.ipv4_pool", TEXT, .read = lewes_read_ipv4_pool },
    { "lp.ipv6_pool", TEXT, .read = lewes_read_ipv6_pool },
    { "lp.database_url", TEXT, .read = lewes_read_database_url },
    { "lp.database_timeout", DURATION, FIELD(database_ms), 100, 20ULL * SECOND, NULL },
    { "lp.gateway_name", TEXT, .read = lewes_read_name },
    { "lp.forward_exits", LIST, .read = lewes_read_exit },
    { "lp.max_concurrent_forwards", NUMBER, FIELD(max_forwards), 0, MILLION, NULL },
    { "lp.max_concurrent_forwards_per_address", NUMBER, FIELD(max_forwards_per_address), 1, MILLION, NULL },
    { "lp.max_forward_bytes", NUMBER, FIELD(max_forward_bytes), 1, UINT32_MAX, NULL },
    { "lp.forward_timeout", DURATION, FIELD(forward_ms), 10, DAY, NULL },
    { "lp.mix_socket", TEXT, .read = lewes_read_mix_socket },
    { "lp.open_data_port", FLAG, FIELD(open_data_port), 0, 1, NULL },
    { "lp.crypto.kem_algorithm", LIST, .read = lewes_read_kem },
    { "lp.crypto.static_kem_key", FLAG, FIELD(static_kem_key), 0, 1, NULL },
};

static void set_defaults(lewes_config *c)
{
    *c = (lewes_config){
        .enabled = true,
        .control.port = SW_LEWES_CONTROL_PORT,
        .data.port = SW_LEWES_DATA_PORT,
        .max_connections = 10000,
        .max_connections_per_address = 1024,
        .max_handshakes = 4096,
        .max_handshakes_per_address = 64,
        .max_sessions = 65536,
        .max_queued = 1024,
        .max_queued_per_address = 128,
        .max_forwards = 1000,
        .max_forwards_per_address = 16,
        .max_forward_bytes = 256 << 10,
        .tolerance_ms = 30 * SECOND,
        .handshake_ms = 90 * SECOND,
        .idle_ms = 5 * MINUTE,
        .session_ms = DAY,
        .grace_ms = MINUTE,
        .cleanup_ms = 5 * MINUTE,
        .metering_ms = 5 * SECOND,
        .database_ms = 5 * SECOND,
        .forward_ms = 30 * SECOND,
        .lookup_ms = MINUTE,
        .mock_bytes = 1 << 30,
        .pool = { { { 10, 1 }, { 0xfc, 0x01 } }, 16, 112 },
    };
}

SW_PRINTF(2) static bool refuse(lewes_config_fault *fault, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(fault->text, sizeof fault->text, format, args);
    va_end(args);
    return false;
}

static const char *leaf(const char *name)
{
    const char *dot = strrchr(name, '.');
    return dot ? dot + 1 : name;
}

static const config_key *find_key(const char *name, lewes_config_fault *fault)
{
    sw_text typed = sw_text_of(leaf(name));
    bool in_seconds = typed.len > 5 && strcmp(typed.at + typed.len - 5, "_secs") == 0;
    sw_guess guess = { .typed = { typed.at, typed.len - (in_seconds ? 5 : 0) } };
    const config_key *closest = NULL;
    for (const config_key *k = keys; k < keys + SW_COUNT(keys); k++) {
        size_t len = strlen(name) - (in_seconds && k->kind == DURATION ? 5 : 0);
        if (sw_text_is(sw_bytes(name, len), k->name))
            return k;
        sw_guess_offer(&guess, leaf(k->name));
        closest = guess.best == leaf(k->name) ? k : closest;
    }
    if (closest)
        refuse(fault, "unknown key '%s'; did you mean '%s' in [%.*s]?", name, guess.best,
               (int)(guess.best - closest->name - 1), closest->name);
    else
        refuse(fault, "unknown key '%s'; sealwire-lewes(1) lists the keys", name);
    return NULL;
}

static bool check_table(lewes_toml *t, lewes_config_fault *fault)
{
    const char *name = t->table.text;
    if (!*name || strcmp(name, "lp") == 0 || strcmp(name, "lp.crypto") == 0)
        return true;
    t->line = t->table_line;
    return refuse(fault, "unknown table [%s]; there are [lp] and [lp.crypto]", name);
}

static void store(lewes_config *config, const config_key *k, uint64_t value)
{
    void *field = (char *)config + k->offset;
    if (k->kind == FLAG)
        *(bool *)field = value;
    else if (k->size == sizeof(uint16_t))
        *(uint16_t *)field = (uint16_t)value;
    else if (k->size == sizeof(uint32_t))
        *(uint32_t *)field = (uint32_t)value;
    else
        *(uint64_t *)field = value;
}

static bool read_scalar(lewes_config *config, const config_key *k, const lewes_toml *t,
                        lewes_config_fault *fault)
{
    const char *name = leaf(t->name.text);
    uint64_t value = t->number;
    bool valid = t->type == (k->kind == FLAG ? LEWES_TOML_BOOL : LEWES_TOML_NUMBER);
    if (k->kind == DURATION && valid)
        value = SW_MIN(value, UINT32_MAX) * SECOND;
    else if (k->kind == DURATION && t->type == LEWES_TOML_STRING)
        valid = lewes_duration_parse(sw_text_of(t->strings.data), &value);
    if (valid && value >= k->min && value <= k->max) {
        store(config, k, value);
        return true;
    }
    if (k->kind == FLAG)
        return refuse(fault, "%s takes true or false, without quotes", name);
    if (k->kind == NUMBER)
        return refuse(fault, "%s takes a number from %" PRIu64 " to %" PRIu64 ", without quotes", name,
                      k->min, k->max);
    return refuse(fault, "%s takes a number of seconds, or a time such as \"5m\", from %.10g s to %.10g s",
                  name, (double)k->min / SECOND, (double)k->max / SECOND);
}

static bool read_strings(lewes_config *config, const config_key *k, const lewes_toml *t,
                         const char *directory, lewes_config_fault *fault)
{
    const char *name = leaf(k->name);
    if (t->type != LEWES_TOML_STRING && (t->type != LEWES_TOML_ARRAY || k->kind != LIST))
        return refuse(fault, "%s takes a quoted string%s", name,
                      k->kind == LIST ? ", or an array of them" : "");
    if (t->strings.len == 0 && k->read == lewes_read_kem)
        return refuse(fault, "%s takes at least one of " LEWES_KEM_NAMES, name);
    for (size_t at = 0; at < t->strings.len; at += strlen(t->strings.data + at) + 1) {
        const char *wanted = k->read(config, sw_text_of(t->strings.data + at), directory);
        if (wanted)
            return refuse(fault, "%s takes %s", name, wanted);
    }
    return true;
}

bool lewes_config_parse(lewes_config *config, sw_text text, const char *directory, lewes_config_fault *fault)
{
    lewes_toml toml = { .rest = text };
    unsigned lines[SW_COUNT(keys)] = { 0 };
    bool valid = true;
    set_defaults(config);
    while (valid && lewes_toml_next(&toml)) {
        const config_key *k = check_table(&toml, fault) ? find_key(toml.name.text, fault) : NULL;
        if (k && lines[k - keys])
            valid = refuse(fault, "%s is already set on line %u", leaf(k->name), lines[k - keys]);
        else
            valid = k && (k->read ? read_strings(config, k, &toml, directory, fault)
                                  : read_scalar(config, k, &toml, fault));
        if (valid && config->mock && config->authority_count)
            valid = refuse(fault, "use_mock_ecash would ignore authority_keys: keep one of the two");
        if (k)
            lines[k - keys] = toml.line;
    }
    valid = valid && (toml.fault || check_table(&toml, fault));
    sw_buffer_release(&toml.strings);
    fault->line = toml.line;
    config->kems = config->kems ? config->kems : LEWES_ALL_KEMS;
    return toml.fault ? refuse(fault, "%s", toml.fault) : valid;
}

bool lewes_config_load(lewes_config *config, const char *path)
{
    sw_buffer text = { 0 };
    lewes_config_fault fault;
    int err = rt_read_text(path, &text);
    bool valid = lewes_config_parse(config, sw_buffer_text(&text), os_path_parent(path).text, &fault);
    sw_buffer_release(&text);
    if (err == -ENOENT)
        os_say("cannot read %s: %s", path, strerror(ENOENT));
    else if (!err && !valid)
        os_say("%s:%u: %s", path, fault.line, fault.text);
    return valid && !err;
}

void lewes_config_release(lewes_config *config)
{
    if (config->database_url)
        munmap(config->database_url, LEWES_URL_SIZE);
    while (config->authority_count)
        free(config->authorities[--config->authority_count].path);
    config->database_url = NULL;
}
