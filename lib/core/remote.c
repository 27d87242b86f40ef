#include "core/remote.h"

#include <stdio.h>

bool sw_remote_parse(sw_text text, uint16_t default_port, sw_remote *remote)
{
    sw_text port_text, host = sw_endpoint_split(sw_text_trim(text), &port_text);
    uint64_t port = default_port;
    if (!port_text.at && sw_text_number(host, UINT16_MAX, &(uint64_t){ 0 })) {
        port_text = host;
        host.len = 0;
    }
    if (port_text.at && host.len == 0)
        host = sw_text_of("127.0.0.1");
    if ((port_text.at && !sw_text_number(port_text, UINT16_MAX, &port)) || port == 0 ||
        (!sw_is_host_name(host) && !sw_endpoint_parse_ip(host, &(sw_endpoint){ 0 })))
        return false;
    *remote = (sw_remote){ .port = (uint16_t)port };
    snprintf(remote->host, sizeof remote->host, "%.*s", (int)host.len, host.at);
    snprintf(remote->text, sizeof remote->text, "%.*s:%u", (int)host.len, host.at, remote->port);
    return true;
}
