#include "cli/subnetra/new_config.h"

#include <errno.h>
#include <stdio.h>

#include "crypto/random.h"
#include "mesh/cidr.h"
#include "mesh/enrol/members.h"
#include "os/file.h"
#include "os/log.h"
#include "os/socket.h"
#include "services/subnetra/environment.h"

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

bool subnetra_network_set_endpoint(subnetra_network *network, const cli_call *call, sw_text text)
{
    sw_label guess;
    if (text.len == 0) {
        guess = guess_address();
        text = sw_text_of(guess.text);
    }
    sw_text port_text, host = sw_endpoint_split(sw_text_trim(text), &port_text);
    sw_endpoint literal = { 0 };
    uint64_t port = network->port;
    if ((port_text.at && (!sw_text_number(port_text, UINT16_MAX, &port) || port == 0)) ||
        (!sw_is_host_name(host) && !sw_endpoint_parse_ip(host, &literal))) {
        cli_usage_error(
            call, "the endpoint cannot be %s: write it like hub.example, 192.0.2.1:18020 or [2001:db8::1]",
            sw_text_quote(text).text);
        return false;
    }
    if (host.at[0] == '[')
        network->mtu = SW_MIN(network->mtu, 1500 - SUBNETRA_IPV6_OVERHEAD);
    network->port = (uint16_t)port;
    snprintf(network->endpoint, sizeof network->endpoint, "%.*s:%u", (int)host.len, host.at, network->port);
    return true;
}

bool subnetra_check_spoke_name(const cli_call *call, const char *name)
{
    if (sw_enrol_is_name(sw_text_of(name)))
        return true;
    cli_usage_error(
        call, "a spoke cannot be called %s: use up to 32 letters, digits, '_', '.' and '-', but not 'hub'",
        sw_text_quote(sw_text_of(name)).text);
    return false;
}

static void add_head(sw_buffer *out, const subnetra_network *network, const char *role, uint16_t id,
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
                     role, id, sw_cidr_format(network->subnet).text,
                     sw_cidr_format((sw_subnetra_cidr){ address, network->subnet.prefix }).text, network->mtu,
                     network->obfuscate ? "" : "  \"obfuscate\": false,\n");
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
                     id, name, endpoint, sw_cidr_format(allowed_src).text, psk);
}

void subnetra_add_hub_head(sw_buffer *out, const subnetra_network *network, uint32_t address)
{
    add_head(out, network, "hub", network->hub_id, address);
    if (network->port != SUBNETRA_DEFAULT_PORT)
        sw_buffer_printf(out, "  \"listen_ports\": [%u],\n", network->port);
    if (network->enrol)
        sw_buffer_printf(out, "  \"enrol\": {\"address\": \"%s\", \"mesh\": true, \"rotate_secs\": 120},\n",
                         network->endpoint);
    sw_buffer_printf(out, "  \"public_endpoint\": \"%s\",\n  \"peers\": [", network->endpoint);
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

bool subnetra_create_spoke_config(const char *path, const subnetra_network *network,
                                  const subnetra_spoke *spoke)
{
    sw_buffer text = { 0 };
    add_head(&text, network, "spoke", spoke->id, spoke->address);
    sw_buffer_printf(&text, "  \"peers\": [");
    add_peer(&text, network->hub_id, "hub", network->endpoint, network->subnet, spoke->psk);
    sw_buffer_printf(&text, SUBNETRA_CONFIG_TAIL);
    bool created = subnetra_create_config(path, &text);
    sw_buffer_release(&text);
    return created;
}
