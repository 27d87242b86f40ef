/* What the hub does for `invite NAME SECONDS [CIDR...]` and `revoke NAME` on its control socket. */
#include <stdio.h>

#include "cli/enrol/hub.h"
#include "cli/output.h"
#include "cli/subnetra/cidr.h"
#include "cli/subnetra/mesh.h"
#include "crypto/random.h"
#include "os/clock.h"

static bool read_invitation(sw_text words, enrol_member *m, uint64_t *seconds)
{
    sw_text name = subnetra_next_word(&words);
    if (!subnetra_is_spoke_name(name) || !sw_text_number(subnetra_next_word(&words), UINT32_MAX, seconds) ||
        !*seconds)
        return false;
    memcpy(m->name, name.at, name.len);
    for (sw_text word; (word = subnetra_next_word(&words)).len;) {
        sw_subnetra_cidr route;
        if (m->route_count == SW_COUNT(m->routes) || sw_subnetra_cidr_parse(word, &route) || !route.prefix)
            return false;
        m->routes[m->route_count++] = subnetra_network_of(route);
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

static void name_hub(const enrol_hub_state *hub, enrol_hub *named)
{
    const sw_subnetra_config *config = hub->daemon->config;
    sw_endpoint address = config->enrol_address, any_ipv4 = sw_endpoint_ipv4(0, address.port);
    if (!sw_endpoint_has_ip(&address) || sw_endpoint_equal(&address, &any_ipv4))
        memcpy(address.ip, os_guess_own_address().ip, sizeof address.ip);
    if (config->enrol_host)
        snprintf(named->remote.text, sizeof named->remote.text, "%s:%u", config->enrol_host, address.port);
    else
        snprintf(named->remote.text, sizeof named->remote.text, "%s", sw_endpoint_format(&address).text);
    memcpy(named->key, hub->key, sizeof named->key);
}

/* Returns NULL, or why not. */
static const char *enter(enrol_hub_state *hub, enrol_member *m, char reason[ENROL_MAX_REASON])
{
    const char *fault = enrol_allot(hub->daemon->config, &hub->members, m);
    if (fault)
        return fault;
    if (enrol_clashes_with_config(hub->daemon->config, m, reason) ||
        enrol_clashes_with_members(&hub->members, m, reason))
        return reason;
    if (!enrol_members_add(&hub->members, m))
        return "out of memory";
    if (enrol_hub_save(hub))
        return NULL;
    enrol_members_remove(&hub->members, enrol_member_with_id(&hub->members, m->rotation.id));
    return "the hub cannot write to its state directory";
}

/* A new invitation replaces one of the same name, unless it fails. */
static const char *replace(enrol_hub_state *hub, enrol_member *m, char reason[ENROL_MAX_REASON])
{
    enrol_member *found = enrol_member_named(&hub->members, sw_text_of(m->name)), old = found ? *found : *m;
    if (found)
        enrol_members_remove(&hub->members, found);
    const char *fault = enter(hub, m, reason);
    if (fault && found)
        enrol_members_add(&hub->members, &old); /* into the room that it left */
    return fault;
}

void enrol_hub_invite(enrol_hub_state *hub, sw_text words, sw_buffer *reply)
{
    enrol_member m = { 0 };
    uint64_t seconds, now = os_wall_clock() / SW_SECOND;
    if (!read_invitation(words, &m, &seconds)) {
        sw_buffer_printf(reply,
                         "invite failed: the request is malformed\nwrite: invite NAME SECONDS [CIDR...]\n");
        return;
    }
    if (peer_named(hub->daemon->config, sw_text_of(m.name))) {
        sw_buffer_printf(
            reply, "invite failed: a peer is already called %s\nchoose another name, or revoke it\n", m.name);
        return;
    }
    enrol_token token = { .proof.expires = m.expires = now + 1 + seconds }; /* `now` was rounded down */
    char reason[ENROL_MAX_REASON];
    sw_random(token.proof.secret, sizeof token.proof.secret);
    enrol_proof_digest(m.key, &token.proof);
    enrol_members_prune(&hub->members, now);
    const char *fault = replace(hub, &m, reason);
    if (fault) {
        sw_buffer_printf(
            reply, "invite failed: %s\n'status' lists the peers, and 'revoke' frees what one holds\n", fault);
    } else {
        name_hub(hub, &token.hub);
        enrol_token_format(reply, &token);
        sw_buffer_printf(reply, "\n%s will be %s. The token works once, for %s.\n", m.name,
                         subnetra_format_address(m.address).text, rt_format_duration(seconds).text);
        os_say("invited %s", m.name);
    }
    sw_wipe(&token, sizeof token);
}

/* The keys go first, so that a full disk cannot keep a spoke in. */
bool enrol_hub_expel(enrol_hub_state *hub, enrol_member *m)
{
    subnetra_daemon *d = hub->daemon;
    bool joined = !m->expires;
    m->barred = true;
    if (joined) {
        enrol_rotation_stop(d, &m->rotation);
        enrol_hub_recall(hub, m);
    }
    if (!enrol_hub_save(hub))
        return false;
    if (joined) {
        sw_subnetra_config_remove_peer(d->config, m->rotation.id);
        subnetra_apply_peers(d);
    }
    if (joined && m->route_count)
        enrol_hub_recall(hub, NULL);
    os_say("revoked %s", m->name);
    enrol_members_remove(&hub->members, m);
    return true;
}

void enrol_hub_revoke(enrol_hub_state *hub, sw_text words, sw_buffer *reply)
{
    sw_text name = subnetra_next_word(&words);
    enrol_member *m = enrol_member_named(&hub->members, name);
    const char *what = m && m->expires ? "the invitation of " : "";
    if (!m && name.len && peer_named(hub->daemon->config, name))
        sw_buffer_printf(reply, "revoke failed: %s has a fixed key\nremove it from the config, and reload\n",
                         sw_text_quote(name).text);
    else if (!m)
        sw_buffer_printf(reply, "revoke failed: no spoke is called %s\n'status' lists the peers\n",
                         sw_text_quote(name).text);
    else if (!enrol_hub_expel(hub, m))
        sw_buffer_printf(reply, "revoke failed: it is cut off, but only until the hub restarts\n"
                                "make room in the hub's state directory, and revoke it again\n");
    else
        sw_buffer_printf(reply, "revoked %s%.*s\n", what, (int)name.len, name.at);
}
