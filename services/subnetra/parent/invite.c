#include "services/subnetra/parent/invite.h"

#include <stdio.h>

#include "mesh/cidr.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/socket.h"
#include "runtime/format.h"
#include "services/subnetra/request.h"

static bool read_invitation(sw_text words, sw_enrol_member *m, uint64_t *seconds)
{
    sw_text name = subnetra_next_word(&words);
    if (!sw_enrol_is_name(name) || !sw_text_number(subnetra_next_word(&words), UINT32_MAX, seconds) ||
        !*seconds)
        return false;
    memcpy(m->name, name.at, name.len);
    for (sw_text word; (word = subnetra_next_word(&words)).len;) {
        sw_subnetra_cidr route;
        if (m->route_count == SW_COUNT(m->routes) || sw_subnetra_cidr_parse(word, &route) || !route.prefix)
            return false;
        m->routes[m->route_count++] = sw_cidr_network(route);
    }
    return true;
}

static const sw_subnetra_peer_config *peer_named(const sw_subnetra_config *config, sw_text name)
{
    for (size_t i = 0; i < config->peer_count; i++)
        if (sw_text_is(name, config->peers[i]->name))
            return config->peers[i];
    return NULL;
}

static void name_hub(const sw_subnetra_config *config, sw_enrol_hub_address *named)
{
    sw_endpoint address = config->enrol_address, any_ipv4 = sw_endpoint_ipv4(0, address.port);
    if (!sw_endpoint_has_ip(&address) || sw_endpoint_equal(&address, &any_ipv4))
        memcpy(address.ip, os_guess_own_address().ip, sizeof address.ip);
    if (config->enrol_host)
        snprintf(named->remote.text, sizeof named->remote.text, "%s:%u", config->enrol_host, address.port);
    else
        snprintf(named->remote.text, sizeof named->remote.text, "%s", sw_endpoint_format(&address).text);
}

void subnetra_serve_invite(sw_enrol_hub *hub, const uint8_t hub_key[SW_LEWES_KEY_SIZE], sw_text words,
                           sw_buffer *reply)
{
    sw_enrol_member m = { 0 };
    uint64_t seconds;
    if (!read_invitation(words, &m, &seconds)) {
        sw_buffer_printf(reply,
                         "invite failed: the request is malformed\nwrite: invite NAME SECONDS [CIDR...]\n");
        return;
    }
    if (peer_named(hub->config, sw_text_of(m.name))) {
        sw_buffer_printf(
            reply, "invite failed: a peer is already called %s\nchoose another name, or revoke it\n", m.name);
        return;
    }
    sw_enrol_token token = { 0 };
    char reason[SW_ENROL_MAX_REASON];
    const char *fault = sw_enrol_hub_invite(hub, os_time(), (uint32_t)seconds, &m, &token.proof, reason);
    if (fault) {
        sw_buffer_printf(
            reply, "invite failed: %s\n'status' lists the peers, and 'revoke' frees what one holds\n", fault);
    } else {
        name_hub(hub->config, &token.hub);
        memcpy(token.hub.key, hub_key, sizeof token.hub.key);
        sw_enrol_token_format(reply, &token);
        sw_buffer_printf(reply, "\n%s will be %s. The token works once, for %s.\n", m.name,
                         sw_cidr_format_address(m.address).text, rt_format_duration(seconds).text);
        os_say("invited %s", m.name);
    }
    sw_wipe(&token, sizeof token);
}

void subnetra_serve_revoke(sw_enrol_hub *hub, sw_text words, sw_buffer *reply)
{
    sw_text name = subnetra_next_word(&words);
    sw_enrol_member *m = sw_enrol_member_named(&hub->members, name);
    const char *what = m && m->expires ? "the invitation of " : "";
    if (!m && name.len && peer_named(hub->config, name))
        sw_buffer_printf(reply, "revoke failed: %s has a fixed key\nremove it from the config, and reload\n",
                         sw_text_quote(name).text);
    else if (!m)
        sw_buffer_printf(reply, "revoke failed: no spoke is called %s\n'status' lists the peers\n",
                         sw_text_quote(name).text);
    else if (!sw_enrol_hub_revoke(hub, m))
        sw_buffer_printf(reply, "revoke failed: it is cut off, but only until the hub restarts\n"
                                "make room in the hub's state directory, and revoke it again\n");
    else
        sw_buffer_printf(reply, "revoked %s%.*s\n", what, (int)name.len, name.at);
}
