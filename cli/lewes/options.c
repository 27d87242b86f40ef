#include "cli/lewes/options.h"

#include <ctype.h>

#include "services/lewes/pool.h"
#include "services/lewes/tickets/text.h"

/* With no port, IPv6 needs no brackets. */
static bool parse_remote(const char *address, sw_remote *remote)
{
    sw_endpoint ip = { .port = SW_LEWES_CONTROL_PORT };
    bool is_bare = lewes_ip_parse(sw_text_of(address), &ip);
    sw_label whole = sw_endpoint_format(&ip);
    return sw_remote_parse(sw_text_of(is_bare ? whole.text : address), SW_LEWES_CONTROL_PORT, remote);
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

bool lewes_target_parse(const cli_call *call, const char *address, const char *key, const char *pin_option,
                        lewes_target *target)
{
    const char *kem = cli_value(call, "kem"), *pin = cli_value(call, pin_option);
    *target = (lewes_target){ .kem = SW_LEWES_XWING, .pinned = pin };
    if (!parse_remote(address, &target->remote))
        return !cli_usage_error(call, "%s is no address: write HOST or HOST:PORT, with IPv6 in brackets",
                                sw_text_quote(sw_text_of(address)).text);
    sw_label word;
    const char *fault =
        parse_key(sw_text_unwrap(sw_text_of(key), word.text, sizeof word.text).at, target->key);
    if (fault)
        return !cli_usage_error(call, "the key of %s is not one in base58, as 'lewes id' prints it: %s",
                                target->remote.text, fault);
    if (kem && !lewes_kem_parse(sw_text_of(kem), &target->kem))
        return !cli_usage_error(call, "--kem cannot be %s: write " LEWES_KEM_NAMES,
                                sw_text_quote(sw_text_of(kem)).text);
    if (pin && !sw_hex_decode(target->pin, sizeof target->pin,
                              sw_text_unwrap(sw_text_of(pin), word.text, sizeof word.text)))
        return !cli_usage_error(call, "--%s takes 64 hex digits, as 'lewes id --pins' prints them",
                                pin_option);
    return true;
}

bool lewes_timeout_parse(const cli_call *call, unsigned *timeout_ms)
{
    uint32_t seconds = 0;
    bool valid = cli_number(call, "timeout", 1, 3600, &seconds);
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
