#include "mesh/enrol/hub.h"

#include "crypto/random.h"

static void *context_of(const sw_enrol_hub *hub)
{
    return hub->calls.keys.context;
}

static bool save(const sw_enrol_hub *hub)
{
    return hub->calls.save(context_of(hub));
}

static void update_link(const sw_enrol_hub *hub, const sw_enrol_member *m)
{
    if (hub->config->mesh)
        hub->calls.update_link(context_of(hub), m);
}

/* ---- Inviting and revoking ---- */

static const char *add_invitation(sw_enrol_hub *hub, sw_enrol_member *m, char reason[SW_ENROL_MAX_REASON])
{
    const char *fault = sw_enrol_allocate(hub->config, &hub->members, m);
    if (fault)
        return fault;
    if (sw_enrol_clashes_with_config(hub->config, m, reason) ||
        sw_enrol_clashes_with_members(&hub->members, m, reason))
        return reason;
    if (!sw_enrol_members_add(&hub->members, m))
        return "out of memory";
    if (save(hub))
        return NULL;
    sw_enrol_members_remove(&hub->members, sw_enrol_member_with_id(&hub->members, m->rotation.id));
    return "the hub cannot write to its state directory";
}

const char *sw_enrol_hub_invite(sw_enrol_hub *hub, sw_time time, uint32_t seconds, sw_enrol_member *m,
                                sw_enrol_proof *proof, char reason[SW_ENROL_MAX_REASON])
{
    uint64_t unix_secs = time.unix_ns / SW_SECOND;
    proof->expires = m->expires = unix_secs + 1 + seconds; /* the time was rounded down */
    sw_random(proof->secret, sizeof proof->secret);
    sw_enrol_proof_digest(m->key, proof);
    sw_enrol_members_prune(&hub->members, unix_secs);

    sw_enrol_member *namesake = sw_enrol_member_named(&hub->members, sw_text_of(m->name));
    if (!namesake)
        return add_invitation(hub, m, reason);
    sw_enrol_member old = *namesake;
    sw_enrol_members_remove(&hub->members, namesake);
    const char *fault = add_invitation(hub, m, reason);
    if (fault)
        sw_enrol_members_add(&hub->members, &old); /* into the room that it left */
    return fault;
}

/* The keys go first, so that a full disk cannot keep a spoke in. */
bool sw_enrol_hub_revoke(sw_enrol_hub *hub, sw_enrol_member *m)
{
    bool joined = !m->expires;
    m->revoked = true;
    if (joined) {
        sw_enrol_rotation_stop(&m->rotation, &hub->calls.keys);
        hub->calls.reconnect(context_of(hub), m);
        update_link(hub, m);
    }
    if (!save(hub))
        return false;
    if (joined)
        hub->calls.remove_peer(context_of(hub), m);
    if (joined && m->route_count)
        hub->calls.reconnect(context_of(hub), NULL);
    hub->calls.on_revoked(context_of(hub), m);
    sw_enrol_members_remove(&hub->members, m);
    return true;
}

/* ---- Joining ---- */

/* One write of the file both spends the token and records the member. */
static bool admit(sw_enrol_hub *hub, sw_enrol_member *m, const uint8_t *identity)
{
    sw_enrol_member invited = *m;
    if (sw_enrol_add_peer(hub->config, m) != SW_OK)
        return false;
    m->expires = 0;
    m->has_token = true;
    memcpy(m->token, invited.key, sizeof m->token);
    memcpy(m->key, identity, sizeof m->key);
    if (!hub->calls.add_peer(context_of(hub), m) || !save(hub)) {
        hub->calls.remove_peer(context_of(hub), m);
        *m = invited;
        return false;
    }
    hub->calls.on_joined(context_of(hub), m);
    if (m->route_count)
        hub->calls.reconnect(context_of(hub), NULL);
    return true;
}

/* Release 0.1 did not record tokens. For its members, any token that is not on record may be their own. */
static bool was_admitted_by(const sw_enrol_hub *hub, const sw_enrol_member *member, const uint8_t *digest)
{
    SW_ENROL_EACH_MEMBER (m, &hub->members)
        if (m->has_token && memcmp(m->token, digest, sizeof m->token) == 0)
            return m == member;
    if (sw_enrol_member_with_key(&hub->members, digest, false)) /* an invitation that nobody took */
        return false;
    return !member->has_token;
}

/* A member that brings the token that admitted it never got our answer. One that brings a live token gives up
 * its old place for the new. */
static sw_enrol_verdict join(sw_enrol_hub *hub, sw_time time, const uint8_t *identity,
                             const sw_enrol_proof *proof)
{
    uint8_t digest[SW_ENROL_DIGEST_SIZE];
    sw_enrol_proof_digest(digest, proof);
    sw_enrol_member *member = sw_enrol_member_with_key(&hub->members, identity, true);
    bool expired = proof->expires <= time.unix_ns / SW_SECOND;
    if (expired || !sw_enrol_member_with_key(&hub->members, digest, false)) {
        if (member && was_admitted_by(hub, member, digest))
            return SW_ENROL_GRANTED;
        return expired ? SW_ENROL_EXPIRED : SW_ENROL_USED;
    }
    if (member && !sw_enrol_hub_revoke(hub, member))
        return SW_ENROL_LATER;
    if (!admit(hub, sw_enrol_member_with_key(&hub->members, digest, false), identity))
        return SW_ENROL_LATER;
    return SW_ENROL_GRANTED;
}

/* ---- Keys ---- */

/* With the mesh on, only an older release asks for a v1 key. */
static bool choose_v1(sw_enrol_hub *hub, sw_enrol_member *m)
{
    if (!hub->config->mesh || m->uses_v1)
        return true;
    m->uses_v1 = true;
    if (!save(hub)) {
        m->uses_v1 = false;
        return false;
    }
    update_link(hub, m);
    return true;
}

/* Its mesh key comes from its seed, and so never changes. We keep the first. */
static bool choose_mesh(sw_enrol_hub *hub, sw_enrol_member *m, const sw_enrol_request *request)
{
    sw_enrol_member before = *m;
    if (!hub->config->mesh || !request->serial || request->serial != m->rotation.offered)
        return false;
    sw_mesh_key_hash(m->mesh_key, &request->mesh.key);
    m->has_mesh_key = true;
    m->uses_v1 = false;
    bool is_same = !before.has_mesh_key || memcmp(before.mesh_key, m->mesh_key, sizeof m->mesh_key) == 0;
    bool stored = is_same && hub->calls.store_mesh_key(context_of(hub), &request->mesh.key);
    if (stored && !sw_enrol_has_member_link(hub->config, &before))
        stored = save(hub);
    if (!stored) {
        *m = before;
        return false;
    }
    sw_enrol_rotation_stop(&m->rotation, &hub->calls.keys);
    m->rotation = (sw_enrol_rotation){ .id = m->rotation.id };
    update_link(hub, m);
    return true;
}

static bool commit(sw_enrol_hub *hub, uint64_t now, sw_enrol_member *m, uint64_t serial)
{
    if (!serial || serial != m->rotation.offered || !choose_v1(hub, m))
        return false;
    sw_enrol_rotation_switch(&m->rotation, &hub->calls.keys);
    sw_enrol_rotation_confirm(&m->rotation, &hub->calls.keys, now, hub->config->rotate_secs);
    return true;
}

static void rotate(sw_enrol_hub *hub, uint64_t now, sw_enrol_member *m, uint64_t serial,
                   sw_enrol_answer *answer)
{
    commit(hub, now, m, serial); /* in case it took our last offer, and its COMMIT was lost */
    sw_random(answer->psk, sizeof answer->psk);
    sw_random(&answer->serial, sizeof answer->serial);
    answer->serial |= 1;
    sw_enrol_rotation_offer(&m->rotation, &hub->calls.keys, now, answer->serial, answer->psk);
}

static sw_enrol_verdict decide(sw_enrol_hub *hub, sw_time time, const uint8_t *identity,
                               const sw_enrol_request *request, sw_enrol_answer *answer)
{
    if (request->kind == SW_ENROL_JOIN) {
        sw_enrol_verdict verdict = join(hub, time, identity, &request->proof);
        if (verdict != SW_ENROL_GRANTED)
            return verdict;
    }
    sw_enrol_member *m = sw_enrol_member_with_key(&hub->members, identity, true);
    if (!m)
        return SW_ENROL_STRANGER;
    if (request->kind == SW_ENROL_COMMIT && request->mesh.has_key)
        return choose_mesh(hub, m, request) ? SW_ENROL_GRANTED : SW_ENROL_LATER;
    if (request->kind == SW_ENROL_COMMIT)
        return commit(hub, time.now_ns, m, request->serial) ? SW_ENROL_GRANTED : SW_ENROL_LATER;
    if (request->kind == SW_ENROL_ROTATE)
        rotate(hub, time.now_ns, m, request->serial, answer);
    sw_enrol_make_plan(&answer->plan, hub->config, m);
    answer->plan.hub_port = hub->udp_port;
    if (hub->config->mesh)
        answer->mesh = (sw_enrol_fields){ true, hub->mesh_key, hub->config->enrol_second_port };
    return SW_ENROL_GRANTED;
}

void sw_enrol_hub_decide(sw_enrol_hub *hub, sw_time time, const uint8_t identity[SW_LEWES_KEY_SIZE],
                         const sw_enrol_request *request, sw_enrol_answer *answer)
{
    memset(answer, 0, sizeof *answer);
    answer->kind = request->kind;
    answer->verdict = (uint8_t)decide(hub, time, identity, request, answer);
    hub->verdicts[answer->verdict]++;
}

void sw_enrol_hub_tick(sw_enrol_hub *hub, uint64_t now)
{
    SW_ENROL_EACH_MEMBER (m, &hub->members)
        sw_enrol_rotation_tick(&m->rotation, &hub->calls.keys, now, hub->config->max_key_age_secs);
}
