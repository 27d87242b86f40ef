#include "cli/ofp/address.h"

bool ofp_dialect_parse(const cli_call *call, sw_text name, sw_ofp_dialect *dialect)
{
    static const char *const names[] = { "no-kex", "unsigned", "joined",
                                         "bare" }; /* in the order of their bits */
    for (size_t i = 0; i < SW_COUNT(names); i++) {
        *dialect = (sw_ofp_dialect)(1 << i);
        if (sw_text_is(name, names[i]))
            return true;
    }
    return !cli_usage_error(call, "there is no dialect %s: write no-kex, unsigned, joined or bare",
                            sw_text_quote(name).text);
}

bool ofp_target_parse(const cli_call *call, const char *text, ofp_target *target)
{
    const char *at = strrchr(text, '@');
    sw_text id = { text, at ? (size_t)(at - text) : 0 },
            dialect = sw_text_trim(sw_text_of(at ? at + 1 : text));
    *target = (ofp_target){ 0 };
    if ((at && !sw_ofp_id_is_valid(id)) || !sw_remote_parse(sw_text_split(&dialect, '/'), 0, &target->remote))
        return !cli_usage_error(
            call, "%s is not an address: write it like 10.77.0.1:9090 or NODE_ID@peer.example:9090",
            sw_text_quote(sw_text_of(text)).text);
    memcpy(target->node_id, id.at, id.len);
    return !dialect.at || ofp_dialect_parse(call, dialect, &target->dialect);
}
