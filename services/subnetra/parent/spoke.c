#include "services/subnetra/parent/spoke.h"

#include "mesh/enrol/plan_config.h"
#include "mesh/enrol/spoke.h"
#include "os/clock.h"
#include "os/log.h"
#include "services/subnetra/parent/call.h"
#include "services/subnetra/parent/key_log.h"

enum { FIRST_RETRY_MS = 200, MAX_RETRY_MS = 5000 };

typedef struct {
    subnetra_tunnel *tunnel;
    subnetra_membership *membership;
    bool warned_of_route;
    sw_enrol_spoke enrol;
    subnetra_call call;
    rt_backoff backoff;
    rt_event retry, tick;
} spoke;

/* ---- The config ---- */

static bool load(void *context, subnetra_config_file *file)
{
    const subnetra_membership *m = ((const spoke *)context)->membership;
    if (sw_enrol_plan_config(&m->plan, m->hub.remote.host, &file->config) == SW_OK)
        return true;
    return subnetra_config_refuse(file, "try again", "out of memory");
}

static void follow_hub_id(spoke *s)
{
    uint16_t id = s->membership->plan.hub_id;
    if (s->enrol.rotation.id != id)
        s->enrol.rotation = (sw_enrol_rotation){ .id = id };
}

/* Only a plan that works is stored, since the next start must get as far as calling the hub. */
static void on_plan(void *context, const sw_enrol_plan *plan)
{
    spoke *s = context;
    subnetra_membership *m = s->membership;
    sw_subnetra_config *config;
    if (s->call.left_out.prefix && !s->warned_of_route)
        os_warn("the hub's route to %s is left out, since it covers the hub's own address",
                sw_cidr_format(s->call.left_out).text);
    s->warned_of_route = s->call.left_out.prefix;
    if (sw_enrol_plans_equal(&m->plan, plan))
        return;
    const char *error = "out of memory";
    if (sw_enrol_plan_config(plan, m->hub.remote.host, &config) == SW_OK)
        error = subnetra_tunnel_reconfigure(s->tunnel, config);
    if (error) {
        os_warn("cannot follow the hub's new plan: %s", error);
        return;
    }
    os_say("following the hub's new plan");
    m->plan = *plan;
    follow_hub_id(s);
    subnetra_membership_save(m);
}

/* ---- What enrolment calls ---- */

static void change_key(void *context, uint16_t id, sw_enrol_key_change change, const uint8_t *psk)
{
    const spoke *s = context;
    subnetra_packet_change_key(&s->tunnel->packet, id, change, psk);
}

static void on_key_event(void *context, uint16_t id, sw_enrol_key_event event, const char *cause)
{
    (void)context, (void)id;
    subnetra_log_key_event("the hub", event, cause);
}

static void call(void *context, const sw_enrol_request *request)
{
    spoke *s = context;
    subnetra_call_start(&s->call, &s->membership->hub, request);
}

static void continue_call(void *context, const sw_enrol_request *request)
{
    spoke *s = context;
    subnetra_call_continue(&s->call, request);
}

static void retry(void *context)
{
    spoke *s = context;
    subnetra_call_end(&s->call);
    s->backoff.max_ms =
        (unsigned)SW_MIN((uint64_t)MAX_RETRY_MS, s->enrol.policy.rotate_secs * UINT64_C(1000));
    rt_event_after(&s->retry, rt_backoff_next(&s->backoff));
}

/* Timers stand still while a machine sleeps, so this looks at the clock every second. */
static void set_tick(spoke *s)
{
    uint64_t next = os_now() + SW_ENROL_TICK_MS * SW_MILLISECOND;
    rt_event_at(&s->tick, s->enrol.due_ns ? SW_MIN(next, s->enrol.due_ns) : next);
}

static void on_confirmed(void *context)
{
    spoke *s = context;
    subnetra_packet_send(&s->tunnel->packet, PACKET_ANNOUNCE, NULL, 0); /* a restarted hub cannot find us */
    subnetra_tunnel_say_ready(s->tunnel);
    rt_backoff_reset(&s->backoff);
    set_tick(s);
}

static void on_revoked(void *context)
{
    const spoke *s = context;
    os_say("the hub has revoked this spoke, or has lost its list of members");
    os_hint("to come back, get a new token with 'invite' on the hub, and give it to 'join -'");
    rt_service_fail(s->tunnel->service);
}

/* ---- Events ---- */

static void on_outcome(void *context, const subnetra_outcome *outcome)
{
    spoke *s = context;
    if (outcome->answered) {
        sw_enrol_spoke_on_answer(&s->enrol, os_now(), &outcome->answer);
        return;
    }
    sw_enrol_spoke_on_failure(&s->enrol, outcome->cause);
    subnetra_tunnel_say_ready(s->tunnel);
}

static void on_closed(void *context)
{
    spoke *s = context;
    sw_enrol_spoke_on_closed(&s->enrol);
}

static void on_retry(void *context)
{
    spoke *s = context;
    sw_enrol_spoke_call(&s->enrol, os_now());
}

static void on_tick(void *context)
{
    spoke *s = context;
    sw_enrol_spoke_tick(&s->enrol, os_now());
    set_tick(s);
}

/* ---- What the daemon calls ---- */

static bool extend(void *context, subnetra_tunnel *tunnel, subnetra_config_file *file)
{
    spoke *s = context;
    struct event_base *base = tunnel->service->base;
    if (s->tunnel)
        return true;
    s->tunnel = tunnel;
    if (!subnetra_call_init(&s->call, base) || !rt_event_init(&s->retry, base, -1, 0, on_retry, s) ||
        !rt_event_init(&s->tick, base, -1, 0, on_tick, s))
        return subnetra_config_refuse(file, "try again", "out of memory");
    rt_event_after(&s->retry, 0);
    set_tick(s);
    return true;
}

static sw_enrol_key_report key_of(void *context, uint16_t id)
{
    (void)id;
    return ((const spoke *)context)->enrol.rotation.report;
}

static void stop(void *context)
{
    spoke *s = context;
    subnetra_call_release(&s->call);
    rt_event_release(&s->retry);
    rt_event_release(&s->tick);
}

bool subnetra_spoke_run(subnetra_membership *membership, subnetra_options options)
{
    spoke s = {
        .membership = membership,
        .enrol.calls = { { &s, change_key, on_key_event },
                         call,
                         continue_call,
                         retry,
                         on_plan,
                         on_confirmed,
                         on_revoked },
        .enrol.policy = membership->plan.policy,
        .call = { membership->directory.text, &s, on_outcome, .on_closed = on_closed },
        .backoff.first_ms = FIRST_RETRY_MS,
    };
    subnetra_peer_source source = {
        .context = &s, .says_ready = true, .load = load, .extend = extend, .key_of = key_of, .stop = stop
    };
    os_path path = subnetra_membership_path(membership);
    options.config_path = path.text;
    follow_hub_id(&s);
    return !subnetra_daemon_run(&options, &source);
}
