/* The hub's answers to its spokes. Requests come one at a time, so of two that race for a token one is first.
 */
#include "cli/enrol/hub.h"
#include "cli/subnetra/cidr.h"
#include "crypto/random.h"
#include "os/clock.h"

static void draw_plan(const enrol_hub_state *hub, const enrol_member *m, enrol_answer *answer)
{
    enrol_draw_plan(&answer->plan, hub->daemon->config, m);
    answer->plan.hub_port = hub->daemon->sockets.udp[0].port;
}

/* One write of the file both spends the token and records the member. */
static bool admit(enrol_hub_state *hub, enrol_member *m, const uint8_t *key)
{
    subnetra_daemon *d = hub->daemon;
    enrol_member invited = *m;
    if (enrol_add_peer(d->config, m) != SW_OK)
        return false;
    m->expires = 0;
    memcpy(m->key, key, sizeof m->key);
    if (!subnetra_apply_peers(d) || !enrol_hub_save(hub)) {
        *m = invited;
        sw_subnetra_config_remove_peer(d->config, m->rotation.id);
        subnetra_apply_peers(d);
        return false;
    }
    os_say("%s has joined as id %u, %s", m->name, m->rotation.id, subnetra_format_address(m->address).text);
    if (m->route_count)
        enrol_hub_recall(hub, NULL);
    return true;
}

static enrol_member *invitation_for(const enrol_hub_state *hub, const enrol_proof *proof)
{
    uint8_t digest[ENROL_DIGEST_SIZE];
    enrol_proof_digest(digest, proof);
    return enrol_member_with_key(&hub->members, digest, false);
}

/* A member that brings a spent token never got our answer. One that brings a live token gives up its old
 * place for the new. */
static enrol_verdict join(enrol_hub_state *hub, const enrol_petition *petition, enrol_member **member)
{
    const enrol_proof *proof = &petition->request.proof;
    bool expired = proof->expires <= os_wall_clock() / SW_SECOND;
    if (expired || !invitation_for(hub, proof))
        return *member ? ENROL_GRANTED : expired ? ENROL_EXPIRED : ENROL_USED;
    if (*member && !enrol_hub_expel(hub, *member))
        return ENROL_LATER;
    *member = invitation_for(hub, proof);
    return admit(hub, *member, petition->key) ? ENROL_GRANTED : ENROL_LATER;
}

static bool commit(enrol_hub_state *hub, enrol_member *m, uint64_t serial)
{
    if (!serial || serial != m->rotation.offered)
        return false;
    enrol_rotation_switch(hub->daemon, &m->rotation);
    enrol_rotation_confirm(&m->rotation, m->name, hub->daemon->config->rotate_secs);
    return true;
}

static void rotate(enrol_hub_state *hub, enrol_member *m, uint64_t serial, enrol_answer *answer)
{
    commit(hub, m, serial); /* in case it took our last offer, and its COMMIT was lost */
    sw_random(answer->psk, sizeof answer->psk);
    sw_random(&answer->serial, sizeof answer->serial);
    answer->serial |= 1;
    enrol_rotation_offer(hub->daemon, &m->rotation, answer->serial, answer->psk);
}

static enrol_verdict decide(enrol_hub_state *hub, const enrol_petition *petition, enrol_answer *answer)
{
    const enrol_request *request = &petition->request;
    enrol_member *m = enrol_member_with_key(&hub->members, petition->key, true);
    enrol_verdict verdict = request->kind == ENROL_JOIN ? join(hub, petition, &m)
                            : m                         ? ENROL_GRANTED
                                                        : ENROL_STRANGER;
    if (verdict != ENROL_GRANTED)
        return verdict;
    if (request->kind == ENROL_COMMIT)
        return commit(hub, m, request->serial) ? ENROL_GRANTED : ENROL_LATER;
    if (request->kind == ENROL_ROTATE)
        rotate(hub, m, request->serial, answer);
    draw_plan(hub, m, answer);
    return ENROL_GRANTED;
}

void enrol_hub_decide(enrol_hub_state *hub, const enrol_petition *petition, enrol_answer *answer)
{
    static const char *const refusals[] = {
        [ENROL_USED] = "a token that was used or withdrawn",
        [ENROL_EXPIRED] = "a token that has expired",
        [ENROL_STRANGER] = "a key for a spoke that is revoked or unknown",
        [ENROL_LATER] = "a request that cannot be carried out now",
    };
    memset(answer, 0, sizeof *answer);
    answer->kind = petition->request.kind;
    answer->verdict = (uint8_t)decide(hub, petition, answer);
    hub->verdicts[answer->verdict]++;
    if (answer->verdict != ENROL_GRANTED && os_log_allowed(&hub->refusal_log))
        os_warn("refused %s", refusals[answer->verdict]);
}
