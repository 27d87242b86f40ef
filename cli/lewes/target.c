#include "cli/lewes/target.h"

#include "cli/lewes/pool.h"

/* With no port, IPv6 needs no brackets. */
static bool parse_remote(const char *address, cli_remote *remote)
{
    sw_endpoint ip = { .port = SW_LEWES_CONTROL_PORT };
    bool is_bare = lewes_ip_parse(sw_text_of(address), &ip);
    sw_label whole = sw_endpoint_format(&ip);
    return cli_remote_parse(sw_text_of(is_bare ? whole.text : address), SW_LEWES_CONTROL_PORT, remote);
}

bool lewes_target_parse(const cli_call *call, const char *address, const char *key, const char *pin_option,
                        lewes_target *target)
{
    const char *kem = cli_value(call, "kem"), *pin = cli_value(call, pin_option);
    uint8_t converted[SW_LEWES_KEY_SIZE];
    *target = (lewes_target){ .kem = SW_LEWES_XWING, .pinned = pin };
    if (!parse_remote(address, &target->remote))
        return !cli_usage_error(call, "%s is no address: write HOST or HOST:PORT, with IPv6 in brackets",
                                sw_text_quote(sw_text_of(address)).text);
    if (sw_lewes_key_parse(sw_text_trim(sw_text_of(key)), target->key) != SW_OK ||
        sw_lewes_sphinx_key(target->key, converted) != SW_OK)
        return !cli_usage_error(call,
                                "the key of %s is not an Ed25519 key in base58, as 'lewes id' prints it",
                                target->remote.text);
    if (kem && !lewes_kem_parse(sw_text_of(kem), &target->kem))
        return !cli_usage_error(call, "--kem cannot be %s: write " LEWES_KEM_NAMES,
                                sw_text_quote(sw_text_of(kem)).text);
    if (pin && !sw_hex_decode(target->pin, sizeof target->pin, sw_text_of(pin)))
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

void lewes_add_exchange(sw_buffer *out, sw_lewes_kem kem)
{
    sw_buffer_printf(out, "key exchange: %s (%spost-quantum)\n", lewes_kem_name(kem),
                     lewes_kem_is_post_quantum(kem) ? "" : "NOT ");
}
