#include "cli/lwf/words.h"

#include <stdio.h>

lwf_address lwf_format_address(const sw_lwf_id *id)
{
    lwf_address address;
    sw_lwf_id_format(id, address.text);
    return address;
}

sw_status lwf_parse_address(sw_text text, sw_lwf_id *id)
{
    enum { SCHEME = 3 };
    char room[SW_LWF_ADDRESS_TEXT + 1]; /* so that one which is too long stays so */
    sw_text bare = sw_text_unwrap(text, room, sizeof room);
    for (size_t i = 0; i < SCHEME && i < bare.len; i++)
        room[i] |= 0x20;
    return sw_lwf_id_parse(bare, id);
}

const char *lwf_mode_name(sw_lwf_mode mode)
{
    return mode == SW_LWF_MODE_A ? "A" : mode == SW_LWF_MODE_B ? "B" : "clear";
}

bool lwf_add_name(const cli_call *call, const char *name, sw_buffer *out)
{
    sw_text text = sw_text_of(name);
    if (!sw_lwf_name_is_valid(text))
        return !cli_usage_error(call,
                                "%s cannot be sent as a name: give --name up to 255 bytes of UTF-8, with no "
                                "'/', control character or leading dot",
                                sw_text_quote(text).text);
    sw_buffer_add(out, &(uint8_t){ (uint8_t)text.len }, 1);
    sw_buffer_add(out, text.at, text.len);
    return true;
}

bool lwf_place_parse_ethernet(sw_text text, lwf_place *place)
{
    sw_text interface = sw_text_split(&text, '/');
    *place = (lwf_place){ 0 };
    if (!interface.len || interface.len >= sizeof place->interface)
        return false;
    for (size_t i = 0; i < interface.len; i++)
        if (interface.at[i] <= ' ' || interface.at[i] > '~' || interface.at[i] == ':')
            return false;
    memcpy(place->interface, interface.at, interface.len);
    memset(place->mac, 0xff, sizeof place->mac);
    if (!text.at)
        return true;
    for (size_t i = 0; i < sizeof place->mac; i++)
        if (!text.at || !sw_hex_decode(place->mac + i, 1, sw_text_split(&text, ':')))
            return false;
    return !text.at && !(place->mac[0] & 1);
}

bool lwf_place_parse(sw_text text, lwf_place *place)
{
    if (text.len && memchr(text.at, '/', text.len))
        return lwf_place_parse_ethernet(text, place);
    *place = (lwf_place){ 0 };
    return rt_remote_parse(text, SW_LWF_PORT, &place->remote);
}

lwf_place_text lwf_place_format(const lwf_place *place)
{
    lwf_place_text out;
    const uint8_t *m = place->mac;
    if (place->interface[0] && !(m[0] & 1))
        snprintf(out.text, sizeof out.text, "%s/%02x:%02x:%02x:%02x:%02x:%02x", place->interface, m[0], m[1],
                 m[2], m[3], m[4], m[5]);
    else
        snprintf(out.text, sizeof out.text, "%s",
                 place->interface[0] ? place->interface : place->remote.text);
    return out;
}
