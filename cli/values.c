/* The values of options, once a command line is parsed. */
#include <ctype.h>
#include <strings.h>

#include "cli/command.h"
#include "runtime/format.h"
#include "runtime/state.h"

const char *cli_value(const cli_call *call, const char *option)
{
    for (size_t i = call->given_count; i-- > 0;)
        if (strcmp(call->given[i].option->name, option) == 0)
            return call->given[i].value;
    return NULL;
}

const char *cli_next_value(const cli_call *call, const char *option, size_t *cursor)
{
    while (*cursor < call->given_count) {
        const cli_given *given = &call->given[(*cursor)++];
        if (strcmp(given->option->name, option) == 0)
            return given->value;
    }
    return NULL;
}

bool cli_number(const cli_call *call, const char *option, uint32_t min, uint32_t max, uint32_t *number)
{
    const char *text = cli_value(call, option);
    uint64_t value = *number;
    if (text && (!sw_text_number(sw_text_of(text), max, &value) || value < min))
        return !cli_usage_error(call, "--%s cannot be %s: write a whole number from %u to %u", option,
                                sw_text_quote(sw_text_of(text)).text, min, max);
    *number = (uint32_t)value;
    return true;
}

/* Takes a number and its unit off the text, and returns their seconds, or UINT64_MAX. */
static uint64_t take_duration(const char **text)
{
    static const struct {
        char letter;
        uint32_t seconds;
    } units[] = { { 's', 1 }, { 'm', 60 }, { 'h', 3600 }, { 'd', 86400 } };
    sw_text digits = { *text, strspn(*text, "0123456789") };
    uint64_t count;
    if (!sw_text_number(digits, UINT32_MAX, &count))
        return UINT64_MAX;
    for (size_t i = 0; i < SW_COUNT(units); i++) {
        if (digits.at[digits.len] == units[i].letter) {
            *text += digits.len + 1;
            return count * units[i].seconds;
        }
    }
    return UINT64_MAX;
}

static bool parse_duration(const char *text, uint32_t max, uint64_t *seconds)
{
    if (sw_text_number(sw_text_of(text), max, seconds))
        return true;
    *seconds = 0;
    do {
        uint64_t part = take_duration(&text);
        if (part > max - *seconds)
            return false;
        *seconds += part;
    } while (*text);
    return true;
}

bool cli_duration(const cli_call *call, const char *option, uint32_t min, uint32_t max, uint32_t *seconds)
{
    const char *text = cli_value(call, option);
    uint64_t value = *seconds;
    if (text && (!parse_duration(text, max, &value) || value < min))
        return !cli_usage_error(
            call, "--%s cannot be %s: write a time such as 90s, 30m or 1h30m, from %s to %s", option,
            sw_text_quote(sw_text_of(text)).text, rt_format_duration(min).text, rt_format_duration(max).text);
    *seconds = (uint32_t)value;
    return true;
}

bool cli_size(const cli_call *call, const char *option, uint64_t *size)
{
    static const char units[] = "KMGT";
    const char *text = cli_value(call, option);
    if (!text)
        return true;
    sw_text digits = { text, strspn(text, "0123456789") };
    const char *rest = text + digits.len + (text[digits.len] == ' ');
    const char *unit = *rest ? strchr(units, toupper((unsigned char)*rest)) : NULL;
    unsigned shift = unit ? 10 * (unsigned)(unit - units + 1) : 0;
    rest += unit != NULL;
    if ((*rest && strcasecmp(rest, "B") != 0 && strcasecmp(rest, "iB") != 0) ||
        !sw_text_number(digits, UINT64_MAX >> 2 >> shift, size) || *size == 0)
        return !cli_usage_error(call,
                                "--%s cannot be %s: write a number of bytes, or one such as 64K, 10M or 2G",
                                option, sw_text_quote(sw_text_of(text)).text);
    *size <<= shift;
    return true;
}

bool cli_listen_address(const cli_call *call, const char *option, sw_endpoint *address)
{
    sw_text text = sw_text_of(cli_value(call, option)), port_text, host = sw_endpoint_split(text, &port_text);
    bool loopback = !port_text.at || host.len == 0 || sw_text_is(host, "localhost");
    uint64_t port;
    if (sw_text_number(port_text.at ? port_text : text, UINT16_MAX, &port)) {
        *address = sw_endpoint_ipv4(0x7f000001, (uint16_t)port);
        if (loopback || sw_endpoint_parse_ip(host, address))
            return true;
    }
    cli_usage_error(call,
                    "--%s cannot be %s: write an address and a port, such as 127.0.0.1:9100 or [::1]:9100",
                    option, sw_text_quote(text).text);
    return false;
}

bool cli_state_directory(const cli_call *call, const char *beneath, os_path *directory)
{
    return rt_state_directory(cli_value(call, "state-dir"), beneath, directory);
}
