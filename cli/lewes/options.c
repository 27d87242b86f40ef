#include "cli/lewes/options.h"

#include <ctype.h>
#include <net/if.h>

#include "os/log.h"
#include "services/lewes/customer/device.h"
#include "services/lewes/invitation.h"
#include "services/lewes/pool.h"
#include "services/lewes/published.h"
#include "services/lewes/tickets/text.h"

#define INTERFACE_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"

enum { DEFAULT_RETRIES = 4 };

/* With no port, IPv6 needs no brackets. */
bool lewes_address_parse(const cli_call *call, const char *address, uint16_t default_port, sw_remote *remote)
{
    sw_endpoint ip = { .port = default_port };
    bool is_bare = lewes_ip_parse(sw_text_of(address), &ip);
    sw_label whole = sw_endpoint_format(&ip);
    if (sw_remote_parse(sw_text_of(is_bare ? whole.text : address), default_port, remote))
        return true;
    return !cli_usage_error(call, "%s is no address: write HOST or HOST:PORT, with IPv6 in brackets",
                            sw_text_quote(sw_text_of(address)).text);
}

/* NULL, or what is wrong with it. */
static const char *parse_key(const char *text, uint8_t key[SW_LEWES_KEY_SIZE])
{
    uint8_t converted[SW_LEWES_KEY_SIZE];
    if (sw_lewes_key_parse(sw_text_of(text), key) == SW_OK && sw_lewes_sphinx_key(key, converted) == SW_OK)
        return NULL;
    if (strpbrk(text, "+/="))
        return "it looks like a WireGuard key";
    for (const char *c = text; *c; c++)
        if (!isalnum((unsigned char)*c))
            return *c & 0x80 ? "a character in it is not ASCII" : "it has punctuation";
    if (strlen(text) < 43)
        return "it is too short";
    if (strlen(text) > 44)
        return "it is too long";
    return "a character is wrong, or in the wrong case";
}

/* One gateway as the command line gives it. All but the first may be NULL. */
typedef struct {
    const char *address, *key, *pin_option, *keys_option;
} target_words;

static bool is_invitation(const char *word)
{
    return word && lewes_is_invitation(sw_text_of(word));
}

static bool parse_invitation(const cli_call *call, const target_words *words, lewes_target *target)
{
    const char *fault = lewes_invitation_read(sw_text_of(words->address), target);
    if (fault)
        return !cli_usage_error(call, "the invitation cannot be used: %s. Copy all of the line again", fault);
    if (cli_value(call, words->pin_option) || cli_value(call, words->keys_option))
        return !cli_usage_error(call, "an invitation holds the keys, so it goes without --%s and --%s",
                                words->pin_option, words->keys_option);
    return true;
}

static bool parse_by_key(const cli_call *call, const target_words *words, lewes_target *target)
{
    const char *pin = cli_value(call, words->pin_option);
    sw_label word;
    *target = (lewes_target){ .pinned = pin };
    if (!lewes_address_parse(call, words->address, SW_LEWES_CONTROL_PORT, &target->remote))
        return false;
    const char *fault =
        parse_key(sw_text_unwrap(sw_text_of(words->key), word.text, sizeof word.text).at, target->key);
    if (fault)
        return !cli_usage_error(call, "the key of %s is not one in base58, as 'lewes id' prints it: %s",
                                target->remote.text, fault);
    if (pin && cli_value(call, words->keys_option))
        return !cli_usage_error(call, "--%s holds the pin, so it goes without --%s", words->keys_option,
                                words->pin_option);
    if (pin && !sw_hex_decode(target->pin, sizeof target->pin,
                              sw_text_unwrap(sw_text_of(pin), word.text, sizeof word.text)))
        return !cli_usage_error(call, "--%s takes 64 hex digits, as 'lewes id --pins' prints them",
                                words->pin_option);
    return true;
}

static bool load_published(const cli_call *call, const target_words *words, lewes_target *target)
{
    lewes_input input;
    lewes_published keys;
    uint8_t own[SW_LEWES_KEY_SIZE];
    bool read = lewes_input_read(&input, cli_value(call, words->keys_option));
    const char *fault = read ? lewes_published_read(sw_buffer_text(&input.text), target->key, &keys) : NULL;
    sw_buffer_release(&input.text);
    if (fault)
        os_say("cannot use the keys in %s: %s", input.name, fault);
    if (!read || fault)
        return false;
    sw_lewes_sphinx_key(target->key, own);
    target->is_foreign = memcmp(own, keys.x25519, sizeof own) != 0;
    target->pinned = true;
    memcpy(target->x25519, keys.x25519, sizeof keys.x25519);
    memcpy(target->pin, keys.pin, sizeof keys.pin);
    return lewes_address_parse(call, words->address, keys.control_port, &target->remote);
}

static bool choose_kem(const cli_call *call, lewes_target *target)
{
    const char *kem = cli_value(call, "kem");
    target->kem = target->wire == 2 ? SW_LEWES_MLKEM768 : SW_LEWES_XWING;
    if (kem && lewes_kem_is_mceliece(sw_text_of(kem)))
        return !cli_usage_error(call,
                                "sealwire leaves Classic McEliece out; Nym's gateways also speak ml-kem-768");
    if (kem && !lewes_kem_parse(sw_text_of(kem), &target->kem))
        return !cli_usage_error(call, "--kem cannot be %s: write " LEWES_KEM_NAMES,
                                sw_text_quote(sw_text_of(kem)).text);
    if (target->wire == 2 && target->kem != SW_LEWES_MLKEM768)
        return !cli_usage_error(call, "wire 2 has only ml-kem-768; %s needs --wire 1",
                                lewes_kem_name(target->kem));
    return true;
}

static int parse_target(const cli_call *call, const target_words *words, unsigned wire, lewes_target *target)
{
    bool invited = is_invitation(words->address), has_keys = cli_value(call, words->keys_option);
    if (!(invited ? parse_invitation(call, words, target) : parse_by_key(call, words, target)))
        return CLI_USAGE;
    if (has_keys && wire != 2)
        return cli_usage_error(call, "--%s is for wire 2", words->keys_option);
    target->wire = wire;
    if (invited && wire != 2) /* its pin is of wire 2's key */
        target->pinned = false;
    if (!choose_kem(call, target))
        return CLI_USAGE;
    return !has_keys || load_published(call, words, target) ? CLI_OK : CLI_FAILED;
}

/* --via takes two words. The parser takes the first as its value, and the second as an argument. */
static size_t place_of_entry_key(const cli_call *call)
{
    size_t place = 0;
    for (const cli_given *given = call->given; given < call->given + call->given_count; given++)
        if (strcmp(given->option->name, "via") == 0)
            place = given->position;
    return place;
}

static bool sort_words(const cli_call *call, target_words *gateway, target_words *entry)
{
    const char *words[3] = { "", "", "" };
    size_t count = 0, place = SIZE_MAX;
    if (entry->address && !is_invitation(entry->address))
        place = place_of_entry_key(call);
    for (size_t i = 0; i < call->argument_count; i++) {
        if (i == place)
            entry->key = call->arguments[i];
        else if (count < SW_COUNT(words))
            words[count++] = call->arguments[i];
    }
    gateway->address = words[0];
    gateway->key = words[1];
    size_t wanted = is_invitation(words[0]) ? 1 : 2;
    if (place != SIZE_MAX && (!entry->key || count < wanted))
        return !cli_usage_error(call, "--via takes the entry's address and then its key");
    if (count < wanted)
        return !cli_usage_error(call, "KEY is missing");
    if (count > wanted)
        return !cli_usage_error(call, "unexpected argument %s",
                                sw_text_quote(sw_text_of(words[wanted])).text);
    return true;
}

int lewes_targets_parse(const cli_call *call, unsigned wire, lewes_target *gateway, lewes_target *entry)
{
    target_words first = { .pin_option = "pin", .keys_option = "keys" };
    target_words via = { .address = cli_value(call, "via"),
                         .pin_option = "via-pin",
                         .keys_option = "via-keys" };
    if (!sort_words(call, &first, &via))
        return CLI_USAGE;
    if (!via.address && (cli_value(call, "via-pin") || cli_value(call, "via-keys")))
        return cli_usage_error(call, "--%s needs --via", cli_value(call, "via-pin") ? "via-pin" : "via-keys");
    bool implies_2 = is_invitation(first.address) || is_invitation(via.address) || cli_value(call, "keys") ||
                     cli_value(call, "via-keys");
    uint32_t chosen = wire ? wire : 1U + implies_2;
    if (!cli_number(call, "wire", 1, 2, &chosen))
        return CLI_USAGE;
    int status = parse_target(call, &first, chosen, gateway);
    if (status != CLI_OK || !via.address)
        return status;
    status = parse_target(call, &via, chosen, entry);
    if (status == CLI_OK && memcmp(gateway->key, entry->key, SW_LEWES_KEY_SIZE) == 0)
        return cli_usage_error(call, "the entry and the exit must be two gateways");
    return status;
}

/* wg-quick runs what a config tells it to, so only addresses may get into one. */
static bool is_address_list(sw_text list, bool with_prefixes)
{
    while (list.at) {
        sw_text prefix = sw_text_trim(sw_text_split(&list, ',')), host = sw_text_split(&prefix, '/');
        sw_endpoint ip = { 0 };
        if (!lewes_ip_parse(host, &ip) || host.at[0] == '[' ||
            (prefix.at && (!with_prefixes ||
                           !sw_text_number(prefix, sw_endpoint_is_ipv4(&ip) ? 32 : 128, &(uint64_t){ 0 }))))
            return false;
    }
    return true;
}

static bool check_tunnel_options(const cli_call *call)
{
    const char *allowed = cli_value(call, "allowed-ips"), *dns = cli_value(call, "dns");
    if (allowed && (strpbrk(allowed, "\r\n") || !is_address_list(sw_text_of(allowed), true)))
        return !cli_usage_error(
            call, "--allowed-ips takes networks with commas between, as in 10.1.0.0/16,fc01::/112");
    if (dns && (strpbrk(dns, "\r\n") || !is_address_list(sw_text_of(dns), false)))
        return !cli_usage_error(call, "--dns takes IP addresses with commas between");
    return true;
}

int lewes_registration_parse(const cli_call *call, unsigned wire, lewes_registration *r)
{
    r->payer.wallet.state_dir = cli_value(call, "state-dir");
    r->payer.wallet.reuse_shown = cli_value(call, "reuse-shown");
    r->payer.tunnel.allowed_ips = cli_value(call, "allowed-ips");
    r->payer.tunnel.dns = cli_value(call, "dns");
    r->payer.mock = cli_value(call, "mock");
    r->retries = DEFAULT_RETRIES;
    r->gateway.type = SW_LEWES_WIREGUARD_ENTRY;
    if (cli_value(call, "via"))
        lewes_registration_add_entry(r);
    if (!check_tunnel_options(call) || !lewes_timeout_parse(call, &r->timeout_ms))
        return CLI_USAGE;
    if (!cli_number(call, "retries", 0, 1000, &r->retries) || !lewes_device_parse(call, &r->payer.device))
        return CLI_USAGE;
    int status = lewes_targets_parse(call, wire, &r->gateway.target, &r->entry.target);
    if (status != CLI_OK)
        return status;
    return cli_state_directory(call, "lewes", &r->payer.directory) ? CLI_OK : CLI_FAILED;
}

bool lewes_interface_check(const cli_call *call, const char *name, size_t spare)
{
    size_t max = IFNAMSIZ - 1 - spare;
    if (isalnum((unsigned char)name[0]) && name[strspn(name, INTERFACE_CHARACTERS)] == '\0' &&
        strlen(name) <= max)
        return true;
    return !cli_usage_error(call, "--interface takes up to %zu letters, digits, hyphens and underscores",
                            max);
}

bool lewes_device_parse(const cli_call *call, const char **device)
{
    const char *name = cli_value(call, "device");
    if (!name)
        return true;
    if (!lewes_device_is_name(name))
        return !cli_usage_error(
            call, "--device takes a name of up to 15 letters, digits and hyphens, other than tmp");
    *device = strcmp(name, "default") == 0 ? NULL : name;
    return true;
}

bool lewes_timeout_parse(const cli_call *call, unsigned *timeout_ms)
{
    uint32_t seconds = 0;
    bool valid = cli_duration(call, "timeout", 1, 3600, &seconds);
    *timeout_ms = seconds * 1000;
    return valid;
}

bool lewes_ticket_type_option(const cli_call *call, sw_lewes_ticket_type *type)
{
    const char *name = cli_value(call, "type");
    if (!name || lewes_ticket_type_parse(name, type))
        return true;
    return !cli_usage_error(call,
                            "--type takes wireguard-entry, wireguard-exit, mixnet-entry or mixnet-exit");
}

void lewes_add_exchange(sw_buffer *out, sw_lewes_kem kem)
{
    sw_buffer_printf(out, "key exchange: %s (%spost-quantum)\n", lewes_kem_name(kem),
                     lewes_kem_is_post_quantum(kem) ? "" : "NOT ");
}
