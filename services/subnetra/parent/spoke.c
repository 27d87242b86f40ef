#include "services/subnetra/parent/spoke.h"

#include "mesh/enrol/plan_config.h"
#include "mesh/enrol/spoke.h"
#include "os/clock.h"
#include "os/log.h"
#include "services/subnetra/parent/call.h"
#include "services/subnetra/parent/key_log.h"
#include "services/subnetra/parent/member_mesh.h"

enum { FIRST_RETRY_MS = 200, MAX_RETRY_MS = 5000, PLAN_RETRY_SECS = 10 };

typedef struct {
    subnetra_tunnel *tunnel;
    subnetra_membership *membership;
    bool warned_of_route;
    bool hub_lost;
    subnetra_mesh_plan offer;  /* of the mesh, until the hub has our key */
    subnetra_mesh_plan failed; /* the roster sends a plan only once, so we try it again ourselves */
    uint64_t failed_at;        /* 0: none has */
    subnetra_member_mesh mesh;
    sw_enrol_spoke enrol;
    subnetra_call call;
    rt_backoff backoff;
    rt_event retry, tick;
} spoke;

/* ---- The config ---- */

static sw_subnetra_config *make_config(const spoke *s, const sw_enrol_plan *plan, bool mesh)
{
    sw_subnetra_config *config;
    if (sw_enrol_plan_config(plan, s->membership->hub.remote.host, &config) != SW_OK)
        return NULL;
    config->mesh = config->peers[0]->member_link = mesh;
    return config;
}

static bool load(void *context, subnetra_config_file *file)
{
    const spoke *s = context;
    file->config = make_config(s, &s->membership->plan, s->membership->mesh.is_on);
    return file->config || subnetra_config_refuse(file, "try again", "out of memory");
}

static void follow_hub_id(spoke *s)
{
    uint16_t id = s->membership->plan.hub_id;
    if (s->enrol.rotation.id != id)
        s->enrol.rotation = (sw_enrol_rotation){ .id = id };
}

static void warn_of_route(spoke *s, sw_subnetra_cidr left_out)
{
    if (left_out.prefix && !s->warned_of_route)
        os_warn("the hub's route to %s is left out, since it covers the hub's own address",
                sw_cidr_format(left_out).text);
    s->warned_of_route = left_out.prefix;
}

/* Only a plan that works is stored, since the next start must get as far as calling the hub. */
static void follow(spoke *s, const sw_enrol_plan *plan, bool mesh, uint16_t second_port)
{
    subnetra_membership *m = s->membership;
    bool same_plan = sw_enrol_plans_equal(&m->plan, plan);
    s->failed_at = 0;
    if (same_plan && m->mesh.is_on == mesh && m->mesh.second_port == second_port)
        return;
    sw_subnetra_config *config = make_config(s, plan, mesh);
    const char *error = config ? subnetra_tunnel_reconfigure(s->tunnel, config) : "out of memory";
    if (error) {
        os_warn("cannot follow the hub's new plan: %s", error);
        s->failed = (subnetra_mesh_plan){ *plan, second_port };
        s->failed_at = mesh ? os_now() : 0;
        return;
    }
    if (!same_plan)
        os_say("following the hub's new plan");
    if (m->mesh.is_on && !mesh)
        os_warn("the hub has turned the mesh off, so all traffic now passes through it, and it can read it");
    m->plan = *plan;
    m->mesh.is_on = mesh;
    m->mesh.second_port = second_port;
    follow_hub_id(s);
    subnetra_membership_save(m);
    if (!subnetra_member_mesh_follow(&s->mesh, s->tunnel))
        rt_service_fail(s->tunnel->service);
}

static void on_plan(void *context, const sw_enrol_plan *plan)
{
    spoke *s = context;
    s->hub_lost = false;
    warn_of_route(s, s->call.left_out);
    follow(s, plan, false, 0);
}

/* A call and the roster list the routes in different orders. */
static void on_mesh_plan(void *context, const sw_enrol_plan *plan, uint16_t second_port)
{
    spoke *s = context;
    sw_enrol_plan ours = *plan;
    sw_subnetra_cidr left_out = subnetra_member_mesh_avoid_hub(&s->mesh, &ours);
    if (left_out.prefix)
        warn_of_route(s, left_out);
    qsort(ours.routes, ours.route_count, sizeof *ours.routes, sw_cidr_compare);
    follow(s, &ours, true, second_port);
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
    sw_enrol_hub_address hub = s->membership->hub;
    if (s->membership->use_second_port && s->membership->mesh.second_port)
        hub.remote.port = s->membership->mesh.second_port;
    subnetra_call_start(&s->call, &hub, request);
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

/* The hub's mesh key comes from its seed, so it never changes. */
static bool on_mesh_offer(void *context, const sw_enrol_answer *offer, sw_mesh_public_key *our_key)
{
    spoke *s = context;
    subnetra_mesh_membership *mesh = &s->membership->mesh;
    if (mesh->has_hub_key && memcmp(&mesh->hub_key, &offer->mesh.key, sizeof mesh->hub_key) != 0) {
        os_warn("the hub offers another mesh key than before, so it is not the hub that this machine joined");
        return false;
    }
    mesh->has_hub_key = true;
    mesh->hub_key = offer->mesh.key;
    s->offer = (subnetra_mesh_plan){ offer->plan, offer->mesh.second_port };
    warn_of_route(s, s->call.left_out);
    return subnetra_member_mesh_key(s->membership, our_key);
}

static void on_mesh_agreed(void *context)
{
    spoke *s = context;
    subnetra_call_end(&s->call);
    on_mesh_plan(s, &s->offer.plan, s->offer.second_port);
    if (s->hub_lost || !s->membership->mesh.is_on)
        retry(s);
}

/* ---- Events ---- */

/* A member of the mesh calls only while its link to the hub is down, to learn whether it was revoked or the
 * mesh was turned off. */
static void on_hub(void *context, bool reached)
{
    spoke *s = context;
    if (reached && s->hub_lost)
        os_say("the hub answers again");
    if (!reached && !s->hub_lost)
        os_warn("the hub does not answer; direct links go on, and this machine keeps trying");
    if (reached || s->mesh.has_roster)
        subnetra_tunnel_say_ready(s->tunnel);
    s->hub_lost = !reached;
    rt_backoff_reset(&s->backoff);
    subnetra_call_end(&s->call);
    rt_event_enable(&s->retry, false);
    if (!reached)
        retry(s);
}

static void on_outcome(void *context, const subnetra_outcome *outcome)
{
    spoke *s = context;
    if (outcome->answered) {
        sw_enrol_spoke_on_answer(&s->enrol, os_now(), &outcome->answer);
        return;
    }
    if (outcome->not_connected)
        s->membership->use_second_port = !s->membership->use_second_port;
    if (s->membership->mesh.is_on) {
        sw_enrol_spoke_on_closed(&s->enrol);
        return;
    }
    sw_enrol_spoke_on_failure(&s->enrol, outcome->cause);
    if (!s->membership->mesh.second_port) /* else the other port may yet answer */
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
    if (s->failed_at && os_now() - s->failed_at >= PLAN_RETRY_SECS * SW_SECOND)
        follow(s, &s->failed.plan, true, s->failed.second_port);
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
    tunnel->sockets.preferred_port = s->membership->mesh.port;
    if (!s->membership->mesh.is_on)
        rt_event_after(&s->retry, 0);
    set_tick(s);
    return true;
}

static bool commit(void *context, bool applied)
{
    spoke *s = context;
    return !applied || subnetra_member_mesh_follow(&s->mesh, s->tunnel);
}

static sw_enrol_key_report key_of(void *context, uint16_t id)
{
    (void)id;
    return ((const spoke *)context)->enrol.rotation.report;
}

static void stop(void *context)
{
    spoke *s = context;
    subnetra_member_mesh_stop(&s->mesh);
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
                         on_revoked,
                         on_mesh_offer,
                         on_mesh_agreed },
        .enrol.policy = membership->plan.policy,
        .call = { membership->directory.text, &s, on_outcome, .on_closed = on_closed },
        .mesh = { membership, options.no_port_search, &s, on_mesh_plan, .on_hub = on_hub },
        .backoff.first_ms = FIRST_RETRY_MS,
    };
    subnetra_peer_source source = { .context = &s,
                                    .says_ready = true,
                                    .load = load,
                                    .extend = extend,
                                    .commit = commit,
                                    .key_of = key_of,
                                    .stop = stop };
    os_path path = subnetra_membership_path(membership);
    options.config_path = path.text;
    follow_hub_id(&s);
    return !subnetra_daemon_run(&options, &source);
}
