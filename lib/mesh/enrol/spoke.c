#include "mesh/enrol/spoke.h"

#include "crypto/random.h"

static void *context_of(const sw_enrol_spoke *s)
{
    return s->calls.keys.context;
}

void sw_enrol_spoke_call(sw_enrol_spoke *s, uint64_t now)
{
    s->called_ns = now;
    s->due_ns = 0;
    s->awaited = SW_ENROL_ROTATE;
    s->calls.call(context_of(s),
                  &(sw_enrol_request){ .kind = SW_ENROL_ROTATE, .serial = s->rotation.serial });
}

void sw_enrol_spoke_on_closed(sw_enrol_spoke *s)
{
    s->awaited = 0;
    s->due_ns = 0;
    s->calls.retry(context_of(s));
}

void sw_enrol_spoke_on_failure(sw_enrol_spoke *s, const char *cause)
{
    sw_enrol_rotation_fail(&s->rotation, &s->calls.keys, cause);
    sw_enrol_spoke_on_closed(s);
}

/* The v1 key on offer is left unused. */
static void ask_for_mesh(sw_enrol_spoke *s, const sw_enrol_answer *answer)
{
    sw_enrol_request request = { .kind = SW_ENROL_COMMIT, .serial = answer->serial, .mesh.has_key = true };
    if (!s->calls.on_mesh_offer(context_of(s), answer, &request.mesh.key)) {
        sw_enrol_spoke_on_closed(s);
        return;
    }
    s->awaited = SW_ENROL_COMMIT;
    s->calls.continue_call(context_of(s), &request);
}

static void on_mesh_agreed(sw_enrol_spoke *s)
{
    sw_enrol_rotation_stop(&s->rotation, &s->calls.keys);
    s->rotation = (sw_enrol_rotation){ .id = s->rotation.id };
    s->awaited = 0;
    s->calls.on_mesh_agreed(context_of(s));
}

static void on_offer(sw_enrol_spoke *s, uint64_t now, const sw_enrol_answer *answer)
{
    s->policy = answer->plan.policy;
    s->asked_for_mesh = answer->mesh.has_key;
    if (s->asked_for_mesh) {
        ask_for_mesh(s, answer);
        return;
    }
    s->calls.on_plan(context_of(s), &answer->plan);
    sw_enrol_rotation_offer(&s->rotation, &s->calls.keys, now, answer->serial, answer->psk);
    sw_enrol_rotation_switch(&s->rotation, &s->calls.keys);
    s->awaited = SW_ENROL_COMMIT;
    s->calls.continue_call(context_of(s),
                           &(sw_enrol_request){ .kind = SW_ENROL_COMMIT, .serial = answer->serial });
}

/* The period is cut at random, so that spokes that started together drift apart. */
static void on_committed(sw_enrol_spoke *s, uint64_t now)
{
    uint64_t period = s->policy.rotate_secs * SW_SECOND;
    sw_enrol_rotation_confirm(&s->rotation, &s->calls.keys, now, s->policy.rotate_secs);
    s->awaited = 0;
    s->due_ns = s->called_ns + period - sw_random_below(period / 20);
    s->calls.on_confirmed(context_of(s));
}

void sw_enrol_spoke_on_answer(sw_enrol_spoke *s, uint64_t now, const sw_enrol_answer *answer)
{
    if (answer->verdict != SW_ENROL_GRANTED)
        s->calls.on_revoked(context_of(s));
    else if (s->awaited == SW_ENROL_ROTATE)
        on_offer(s, now, answer);
    else if (s->asked_for_mesh)
        on_mesh_agreed(s);
    else if (s->rotation.serial)
        on_committed(s, now);
    else
        sw_enrol_spoke_on_failure(s, "the key expired on the way");
}

void sw_enrol_spoke_tick(sw_enrol_spoke *s, uint64_t now)
{
    sw_enrol_rotation_tick(&s->rotation, &s->calls.keys, now, s->policy.max_age_secs);
    if (s->due_ns && now >= s->due_ns)
        sw_enrol_spoke_call(s, now);
}
