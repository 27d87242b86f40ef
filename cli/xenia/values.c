#include "cli/xenia/values.h"

#include "services/xenia/format.h"

bool xenia_scope_option(const cli_call *call, const char *option, sw_xenia_scope *scope)
{
    const char *text = cli_value(call, option);
    return !text || xenia_scope_parse(sw_text_of(text), scope) ||
           !cli_usage_error(call, "--%s cannot be %s: write view, input, files or shell", option,
                            sw_text_quote(sw_text_of(text)).text);
}

bool xenia_key_option(const cli_call *call, const char *option, uint8_t key[SW_XENIA_KEY_SIZE], bool *given)
{
    const char *text = cli_value(call, option);
    sw_label word;
    *given = text;
    return !text ||
           sw_hex_decode(key, SW_XENIA_KEY_SIZE,
                         sw_text_unwrap(sw_text_of(text), word.text, sizeof word.text)) ||
           !cli_usage_error(call, "--%s takes the 64 hex digits that 'sealwire xenia id' prints", option);
}
