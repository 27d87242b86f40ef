#include "services/lwf/format.h"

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
    static const char *const names[] = {
        [SW_LWF_MODE_A] = "A", [SW_LWF_MODE_B] = "B", [SW_LWF_MODE_CLEAR] = "clear"
    };
    return names[mode];
}

bool lwf_link_parse_ethernet(sw_text text, lwf_link *link)
{
    sw_text interface = sw_text_split(&text, '/');
    *link = (lwf_link){ 0 };
    if (!interface.len || interface.len >= sizeof link->interface)
        return false;
    for (size_t i = 0; i < interface.len; i++)
        if (interface.at[i] <= ' ' || interface.at[i] > '~' || interface.at[i] == ':')
            return false;
    memcpy(link->interface, interface.at, interface.len);
    memset(link->mac, 0xff, sizeof link->mac);
    if (!text.at)
        return true;
    for (size_t i = 0; i < sizeof link->mac; i++)
        if (!text.at || !sw_hex_decode(link->mac + i, 1, sw_text_split(&text, ':')))
            return false;
    return !text.at && !(link->mac[0] & 1);
}

bool lwf_link_parse(sw_text text, lwf_link *link)
{
    if (text.len && memchr(text.at, '/', text.len))
        return lwf_link_parse_ethernet(text, link);
    *link = (lwf_link){ 0 };
    return sw_remote_parse(text, SW_LWF_PORT, &link->remote);
}

lwf_link_text lwf_link_format(const lwf_link *link)
{
    lwf_link_text out;
    const uint8_t *m = link->mac;
    if (link->interface[0] && !(m[0] & 1))
        snprintf(out.text, sizeof out.text, "%s/%02x:%02x:%02x:%02x:%02x:%02x", link->interface, m[0], m[1],
                 m[2], m[3], m[4], m[5]);
    else
        snprintf(out.text, sizeof out.text, "%s", link->interface[0] ? link->interface : link->remote.text);
    return out;
}
