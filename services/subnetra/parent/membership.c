#include "services/subnetra/parent/membership.h"

#include <errno.h>
#include <unistd.h>

#include "os/log.h"
#include "runtime/state.h"

static const rt_state_format hub_format = { "sealwire-subnetra-hub", 1 };
static const rt_state_format token_format = { "sealwire-subnetra-token", 1 };

os_path subnetra_membership_path(const subnetra_membership *m)
{
    return os_path_format("%s/hub", m->directory.text);
}

static os_path pending_path(const subnetra_membership *m)
{
    return os_path_format("%s/token", m->directory.text);
}

static sw_text next_line(sw_text *lines)
{
    return lines->at ? sw_text_trim(sw_text_split(lines, '\n')) : sw_text_of("");
}

static bool read_port(sw_text text, uint16_t *port)
{
    uint64_t number;
    if (!sw_text_number(text, UINT16_MAX, &number))
        return false;
    *port = (uint16_t)number;
    return true;
}

static bool read_mesh_line(sw_text line, subnetra_mesh_membership *mesh)
{
    sw_text name = sw_text_split(&line, ' ');
    if (sw_text_is(name, "mesh-key")) {
        mesh->has_hub_key = true;
        return sw_hex_decode((uint8_t *)&mesh->hub_key, sizeof mesh->hub_key, line);
    }
    if (sw_text_is(name, "mesh"))
        mesh->is_on = sw_text_is(line, "on");
    if (sw_text_is(name, "second-port"))
        return read_port(line, &mesh->second_port);
    if (sw_text_is(name, "port"))
        return read_port(line, &mesh->port);
    if (sw_text_is(name, "address") && mesh->address_count < SW_COUNT(mesh->addresses))
        return line.len && sw_endpoint_parse_ip(line, &mesh->addresses[mesh->address_count++]);
    return true;
}

static bool read_mesh(sw_text lines, subnetra_mesh_membership *mesh)
{
    memset(mesh, 0, sizeof *mesh);
    while (lines.at)
        if (!read_mesh_line(next_line(&lines), mesh))
            return false;
    return mesh->has_hub_key || !mesh->is_on;
}

static void add_mesh(sw_buffer *out, const subnetra_mesh_membership *mesh)
{
    char hex[2 * sizeof mesh->hub_key + 1];
    if (!mesh->has_hub_key)
        return;
    sw_hex_encode(hex, (const uint8_t *)&mesh->hub_key, sizeof mesh->hub_key);
    sw_buffer_printf(out, "mesh %s\nmesh-key %s\nsecond-port %u\nport %u\n", mesh->is_on ? "on" : "off", hex,
                     mesh->second_port, mesh->port);
    for (const sw_endpoint *a = mesh->addresses; a < mesh->addresses + mesh->address_count; a++)
        sw_buffer_printf(out, sw_endpoint_is_ipv4(a) ? "address %s\n" : "address [%s]\n",
                         sw_endpoint_format_ip(a).text);
}

/* Three lines: the hub's address, its key in base58, and the plan as it travels, in hex. Then any number of
 * NAME VALUE, which release 0.1 ignores. */
bool subnetra_membership_parse(sw_text lines, subnetra_membership *m)
{
    uint8_t bytes[SW_ENROL_MAX_MESSAGE];
    if (!sw_remote_parse(next_line(&lines), 0, &m->hub.remote) ||
        sw_lewes_key_parse(next_line(&lines), m->hub.key))
        return false;
    sw_text hex = next_line(&lines);
    sw_reader r = { .pos = bytes, .left = hex.len / 2 };
    return r.left <= sizeof bytes && sw_hex_decode(bytes, r.left, hex) &&
           sw_enrol_plan_read(&r, &m->plan) == SW_OK && read_mesh(lines, &m->mesh);
}

static int damaged(const char *path)
{
    os_say("%s is damaged", path);
    os_hint("remove it, and join again with a new token");
    return -EINVAL;
}

int subnetra_membership_load(subnetra_membership *m)
{
    os_path path = subnetra_membership_path(m);
    sw_buffer text = { 0 };
    sw_text lines;
    int err = rt_state_read(path.text, hub_format, &text, &lines);
    if (!err && !subnetra_membership_parse(lines, m))
        err = damaged(path.text);
    sw_buffer_release(&text);
    return err;
}

int subnetra_pending_load(const subnetra_membership *m, sw_enrol_token *token)
{
    os_path path = pending_path(m);
    sw_buffer text = { 0 };
    sw_text lines;
    int err = rt_state_read(path.text, token_format, &text, &lines);
    if (!err && sw_enrol_token_parse(lines, token))
        err = damaged(path.text);
    sw_buffer_release(&text);
    return err;
}

static bool save(os_path path, rt_state_format format, sw_buffer *text)
{
    int err = rt_state_write(path.text, format, text);
    if (err) {
        os_say("cannot write %s: %s", path.text, strerror(-err));
        os_hint("free some space there, or name another directory with --state-dir");
    }
    sw_buffer_release(text);
    return !err;
}

void subnetra_membership_format(sw_buffer *out, const subnetra_membership *m)
{
    uint8_t bytes[SW_ENROL_MAX_MESSAGE];
    char key[SW_LEWES_KEY_TEXT], hex[2 * sizeof bytes + 1];
    sw_writer w = { .pos = bytes, .left = sizeof bytes };
    sw_enrol_plan_write(&w, &m->plan);
    sw_hex_encode(hex, bytes, sizeof bytes - w.left);
    sw_lewes_key_format(m->hub.key, key);
    sw_buffer_printf(out, "%s\n%s\n%s\n", m->hub.remote.text, key, hex);
    add_mesh(out, &m->mesh);
}

bool subnetra_membership_save(const subnetra_membership *m)
{
    sw_buffer text = { 0 };
    subnetra_membership_format(&text, m);
    return save(subnetra_membership_path(m), hub_format, &text);
}

bool subnetra_pending_save(const subnetra_membership *m, const sw_enrol_token *token)
{
    sw_buffer text = { 0 };
    sw_enrol_token_format(&text, token);
    sw_buffer_printf(&text, "\n");
    return save(pending_path(m), token_format, &text);
}

void subnetra_pending_remove(const subnetra_membership *m)
{
    unlink(pending_path(m).text);
}
