#include "core/endpoint.h"

#include <arpa/inet.h>
#include <stdio.h>

enum { MAX_HOST_NAME = 253, MAX_LABEL = 63 };

sw_text sw_endpoint_split(sw_text text, sw_text *port)
{
    *port = (sw_text){ 0 };
    for (size_t i = text.len; i > 0 && text.at[i - 1] != ']'; i--) {
        if (text.at[i - 1] == ':') {
            *port = (sw_text){ text.at + i, text.len - i };
            return (sw_text){ text.at, i - 1 };
        }
    }
    return text;
}

bool sw_endpoint_parse_ip(sw_text host, sw_endpoint *endpoint)
{
    char string[INET6_ADDRSTRLEN] = "";
    bool ipv6 = host.len >= 2 && host.at[0] == '[' && host.at[host.len - 1] == ']';
    if (ipv6)
        host = (sw_text){ host.at + 1, host.len - 2 };
    if (host.len == 0 || host.len >= sizeof string || memchr(host.at, '\0', host.len))
        return false;
    memcpy(string, host.at, host.len);
    *endpoint = sw_endpoint_ipv4(0, endpoint->port);
    return inet_pton(ipv6 ? AF_INET6 : AF_INET, string, ipv6 ? endpoint->ip : endpoint->ip + 12) == 1;
}

bool sw_endpoint_parse(sw_text text, sw_endpoint *endpoint)
{
    sw_text port, host = sw_endpoint_split(text, &port);
    uint64_t number;
    if (!sw_text_number(port, UINT16_MAX, &number))
        return false;
    endpoint->port = (uint16_t)number;
    return sw_endpoint_parse_ip(host, endpoint);
}

static bool is_letter(char c)
{
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

static bool is_label(sw_text label)
{
    for (size_t i = 0; i < label.len; i++) {
        char c = label.at[i];
        if (!is_letter(c) && (c < '0' || c > '9') && c != '_' && (c != '-' || i == 0))
            return false;
    }
    return label.len >= 1 && label.len <= MAX_LABEL;
}

bool sw_is_host_name(sw_text host)
{
    if (host.len && host.at[host.len - 1] == '.')
        host.len--;
    if (host.len > MAX_HOST_NAME)
        return false;
    for (;;) {
        sw_text label = sw_text_split(&host, '.');
        if (!is_label(label))
            return false;
        if (!host.at)
            return is_letter(label.at[0]);
    }
}

sw_label sw_endpoint_format_ip(const sw_endpoint *endpoint)
{
    sw_label label;
    bool ipv4 = sw_endpoint_is_ipv4(endpoint);
    inet_ntop(ipv4 ? AF_INET : AF_INET6, ipv4 ? endpoint->ip + 12 : endpoint->ip, label.text,
              sizeof label.text);
    return label;
}

sw_label sw_endpoint_format(const sw_endpoint *endpoint)
{
    sw_label ip = sw_endpoint_format_ip(endpoint), label;
    snprintf(label.text, sizeof label.text, strchr(ip.text, ':') ? "[%.46s]:%u" : "%.46s:%u", ip.text,
             endpoint->port);
    return label;
}
