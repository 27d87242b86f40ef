#include "cli/subnetra/mesh.h"

#include <errno.h>
#include <stdio.h>

#include "cli/subnetra/cidr.h"
#include "cli/subnetra/environment.h"
#include "crypto/random.h"
#include "os/file.h"
#include "os/log.h"
#include "os/socket.h"

void subnetra_new_key(char hex[2 * SW_SUBNETRA_KEY_SIZE + 1])
{
    uint8_t key[SW_SUBNETRA_KEY_SIZE];
    sw_random(key, sizeof key);
    sw_hex_encode(hex, key, sizeof key);
    sw_wipe(key, sizeof key);
}

static sw_label guess_address(void)
{
    sw_endpoint found = os_guess_own_address();
    sw_label address = sw_endpoint_format_ip(&found);
    os_warn("spokes will look for the hub at %s, an address of this host; --endpoint names another",
            address.text);
    return address;
}

bool subnetra_mesh_set_endpoint(subnetra_mesh *mesh, const cli_call *call, sw_text text)
{
    sw_label guess;
    if (text.len == 0) {
        guess = guess_address();
        text = sw_text_of(guess.text);
    }
    sw_text port_text, host = sw_endpoint_split(sw_text_trim(text), &port_text);
    sw_endpoint literal = { 0 };
    uint64_t port = mesh->port;
    if ((port_text.at && (!sw_text_number(port_text, UINT16_MAX, &port) || port == 0)) ||
        (!sw_is_host_name(host) && !sw_endpoint_parse_ip(host, &literal))) {
        cli_usage_error(
            call, "the endpoint cannot be %s: write it like hub.example, 192.0.2.1:18020 or [2001:db8::1]",
            sw_text_quote(text).text);
        return false;
    }
    if (host.at[0] == '[')
        mesh->mtu = SW_MIN(mesh->mtu, 1500 - SUBNETRA_IPV6_OVERHEAD);
    mesh->port = (uint16_t)port;
    snprintf(mesh->endpoint, sizeof mesh->endpoint, "%.*s:%u", (int)host.len, host.at, mesh->port);
    return true;
}

bool subnetra_is_spoke_name(sw_text name)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-";
    for (size_t i = 0; i < name.len; i++)
        if (!name.at[i] || !strchr(allowed, name.at[i]))
            return false;
    return name.len && name.len <= SW_SUBNETRA_MAX_NAME && !strchr(".-", name.at[0]) &&
           !sw_text_is(name, "hub");
}

bool subnetra_check_spoke_name(const cli_call *call, const char *name)
{
    if (subnetra_is_spoke_name(sw_text_of(name)))
        return true;
    cli_usage_error(
        call, "a spoke cannot be called %s: use up to 32 letters, digits, '_', '.' and '-', but not 'hub'",
        sw_text_quote(sw_text_of(name)).text);
    return false;
}

static void add_head(sw_buffer *out, const subnetra_mesh *mesh, const char *role, uint16_t id,
                     uint32_t address)
{
    sw_buffer_printf(out,
                     "{\n"
                     "  \"role\": \"%s\",\n"
                     "  \"local_id\": %u,\n"
                     "  \"virtual_subnet\": \"%s\",\n"
                     "  \"local_tun_ip\": \"%s\",\n"
                     "  \"local_tun_mtu\": %u,\n"
                     "%s",
                     role, id, subnetra_format_cidr(mesh->subnet).text,
                     subnetra_format_cidr((sw_subnetra_cidr){ address, mesh->subnet.prefix }).text, mesh->mtu,
                     mesh->obfuscate ? "" : "  \"obfuscate\": false,\n");
}

static void add_peer(sw_buffer *out, uint16_t id, const char *name, const char *endpoint,
                     sw_subnetra_cidr allowed_src, const char *psk)
{
    sw_buffer_printf(out,
                     "\n    {\n"
                     "      \"id\": %u,\n"
                     "      \"name\": \"%s\",\n"
                     "      \"endpoint\": \"%s\",\n"
                     "      \"allowed_src\": \"%s\",\n"
                     "      \"psk\": \"%s\"\n"
                     "    }",
                     id, name, endpoint, subnetra_format_cidr(allowed_src).text, psk);
}

void subnetra_add_hub_head(sw_buffer *out, const subnetra_mesh *mesh, uint32_t address)
{
    add_head(out, mesh, "hub", mesh->hub_id, address);
    if (mesh->port != SUBNETRA_DEFAULT_PORT)
        sw_buffer_printf(out, "  \"listen_ports\": [%u],\n", mesh->port);
    if (mesh->enrol)
        sw_buffer_printf(out, "  \"enrol\": {\"address\": \"%s\", \"rotate_secs\": 120},\n", mesh->endpoint);
    sw_buffer_printf(out, "  \"public_endpoint\": \"%s\",\n  \"peers\": [", mesh->endpoint);
}

void subnetra_add_hub_entry(sw_buffer *out, const subnetra_spoke *spoke)
{
    /* The hub learns the real endpoint. Until then it needs a unique one, and this leads nowhere: the discard
     * port of a loopback address. */
    sw_endpoint placeholder = sw_endpoint_ipv4(0x7f000000 | (uint32_t)spoke->id, 9);
    add_peer(out, spoke->id, spoke->name, sw_endpoint_format(&placeholder).text,
             (sw_subnetra_cidr){ spoke->address, 32 }, spoke->psk);
}

bool subnetra_create_config(const char *path, const sw_buffer *text)
{
    int err = text->err ? -ENOMEM : os_file_create(path, text->data, text->len);
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    if (err == -EEXIST)
        os_hint("a config holds keys and is never overwritten: move it away, or choose another --dir");
    return !err;
}

bool subnetra_create_spoke_config(const char *path, const subnetra_mesh *mesh, const subnetra_spoke *spoke)
{
    sw_buffer text = { 0 };
    add_head(&text, mesh, "spoke", spoke->id, spoke->address);
    sw_buffer_printf(&text, "  \"peers\": [");
    add_peer(&text, mesh->hub_id, "hub", mesh->endpoint, mesh->subnet, spoke->psk);
    sw_buffer_printf(&text, SUBNETRA_CONFIG_TAIL);
    bool created = subnetra_create_config(path, &text);
    sw_buffer_release(&text);
    return created;
}
