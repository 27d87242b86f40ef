#include "cli/enrol/spoke.h"

#include "cli/enrol/caller.h"
#include "cli/enrol/rotation.h"
#include "cli/subnetra/cidr.h"
#include "cli/subnetra/mesh.h"
#include "crypto/random.h"
#include "os/clock.h"

enum { FIRST_RETRY_MS = 200, MAX_RETRY_MS = 5000 };

static const char hub_name[] = "the hub";

typedef struct {
    enrol_membership *membership;
    bool plan_in_force, warned_of_route;
    enrol_rotation rotation;
    rt_child call;
    enrol_kind awaited;         /* 0 between calls, and once a call is only waiting for the hub to hang up */
    uint64_t called_ns, due_ns; /* of the last call, and of the next while all is well */
    unsigned retry_ms;
    rt_event *answers, *timer, *tick;
} spoke;

/* ---- The config ---- */

static bool load(subnetra_daemon *d, subnetra_config_file *file)
{
    const enrol_membership *m = ((const spoke *)d->keeper_state)->membership;
    const enrol_plan *plan = &m->plan;
    char unused_key[2 * SW_SUBNETRA_KEY_SIZE + 1]; /* the parser wants one */
    subnetra_new_key(unused_key);
    sw_buffer_printf(
        &file->text,
        "{\"role\": \"spoke\", \"local_id\": %u, \"local_tun_ip\": \"%s\", \"virtual_subnet\": \"%s\","
        " \"local_tun_mtu\": %u, \"obfuscate\": %s, \"ephemeral_port\": true,"
        " \"peers\": [{\"id\": %u, \"name\": \"hub\", \"endpoint\": \"%s:%u\", \"psk\": \"%s\"}],"
        " \"local_routes\": [\"%s/32\"",
        plan->id, subnetra_format_cidr(plan->address).text,
        subnetra_format_cidr(subnetra_network_of(plan->address)).text, plan->mtu,
        plan->obfuscate ? "true" : "false", plan->hub_id, m->hub.remote.host, plan->hub_port, unused_key,
        subnetra_format_address(plan->address.address).text);
    for (size_t i = 0; i < plan->own_count; i++)
        sw_buffer_printf(&file->text, ", \"%s\"", subnetra_format_cidr(plan->own[i]).text);
    sw_buffer_printf(&file->text, "]}");
    return subnetra_config_parse(file);
}

static bool extend(subnetra_daemon *d, subnetra_config_file *file)
{
    const enrol_plan *plan = &((const spoke *)d->keeper_state)->membership->plan;
    sw_subnetra_peer_config *hub = file->config->peers[0];
    hub->rotating = true;
    for (size_t i = 0; i < plan->route_count; i++)
        if (sw_subnetra_config_add_route(file->config, hub, plan->routes[i]) != SW_OK)
            return subnetra_config_refuse(file, "try again", "out of memory");
    return true;
}

/* Only a plan that works is stored, since the next start must get as far as calling the hub. */
static void follow(subnetra_daemon *d, spoke *s, const enrol_plan *plan)
{
    if (s->plan_in_force && enrol_plans_equal(&s->membership->plan, plan))
        return;
    sw_buffer reply = { 0 };
    s->membership->plan = *plan;
    subnetra_reload_config(d, &reply);
    sw_buffer_release(&reply);
    if (s->plan_in_force)
        enrol_membership_save(s->membership);
}

/* ---- Calls ---- */

static void hang_up(spoke *s)
{
    rt_event_remove(&s->answers);
    rt_child_stop(&s->call, 0);
    s->awaited = 0;
    s->due_ns = 0;
}

/* Each wait, here and between rotations, is cut at random, so that spokes that started together drift apart.
 */
static void call_soon(spoke *s)
{
    s->retry_ms = SW_MIN(SW_MAX(2 * s->retry_ms, (unsigned)FIRST_RETRY_MS), (unsigned)MAX_RETRY_MS);
    uint64_t wait = SW_MIN(s->retry_ms, s->membership->plan.policy.rotate_secs * UINT64_C(1000));
    rt_event_after(s->timer, (unsigned)(wait - sw_random_below(wait / 2)));
}

static void fail(subnetra_daemon *d, spoke *s, const char *cause)
{
    hang_up(s);
    enrol_rotation_fail(&s->rotation, hub_name, cause);
    subnetra_say_ready(d);
    call_soon(s);
}

static void take_key(subnetra_daemon *d, spoke *s, const enrol_outcome *outcome)
{
    const enrol_answer *answer = &outcome->answer;
    if (outcome->left_out.prefix && !s->warned_of_route)
        os_warn("the hub's route to %s is left out, since it covers the hub's own address",
                subnetra_format_cidr(outcome->left_out).text);
    s->warned_of_route = outcome->left_out.prefix;
    follow(d, s, &answer->plan);
    enrol_rotation_offer(d, &s->rotation, answer->serial, answer->psk);
    enrol_rotation_switch(d, &s->rotation);
    enrol_call_commit(&s->call);
    s->awaited = ENROL_COMMIT;
}

static void take_confirmation(subnetra_daemon *d, spoke *s)
{
    uint64_t period = s->membership->plan.policy.rotate_secs * SW_SECOND;
    enrol_rotation_confirm(&s->rotation, hub_name, s->membership->plan.policy.rotate_secs);
    /* A hub that has restarted cannot find us. */
    subnetra_order_worker(d, ORDER_ANNOUNCE, NULL, 0, NULL, NULL);
    subnetra_say_ready(d);
    s->awaited = 0;
    s->retry_ms = 0;
    s->due_ns = s->called_ns + period - sw_random_below(period / 20);
    rt_event_at(s->timer, s->due_ns);
}

static void leave(subnetra_daemon *d)
{
    os_say("the hub has revoked this spoke, or has lost its list of members");
    os_hint("to come back, get a new token with 'invite' on the hub, and give it to 'join -'");
    rt_service_fail(&d->service);
}

static void hear(void *daemon)
{
    subnetra_daemon *d = daemon;
    spoke *s = d->keeper_state;
    enrol_outcome outcome;
    if (!s->awaited) { /* the hub has hung up: it has stopped, or has news */
        hang_up(s);
        call_soon(s);
        return;
    }
    enrol_call_hear(&s->call, s->awaited, &outcome);
    if (!outcome.answered)
        fail(d, s, outcome.cause);
    else if (outcome.answer.verdict != ENROL_GRANTED)
        leave(d);
    else if (s->awaited == ENROL_ROTATE)
        take_key(d, s, &outcome);
    else if (s->rotation.serial)
        take_confirmation(d, s);
    else
        fail(d, s, "the key expired on the way");
    sw_wipe(&outcome, sizeof outcome);
}

static void call(void *daemon)
{
    subnetra_daemon *d = daemon;
    spoke *s = d->keeper_state;
    enrol_request request = { .kind = ENROL_ROTATE, .serial = s->rotation.serial };
    enrol_outcome outcome;
    if (s->awaited) {
        fail(d, s, "it does not answer");
        return;
    }
    hang_up(s);
    s->called_ns = os_now();
    if (!enrol_call_start(&s->call, &s->membership->hub, s->membership->directory.text, &request, &outcome)) {
        fail(d, s, outcome.cause);
        return;
    }
    s->awaited = ENROL_ROTATE;
    s->answers = rt_service_on_readable(&d->service, s->call.channel, hear);
    rt_event_after(s->timer, ENROL_CALL_MS);
}

static void tick(void *daemon)
{
    subnetra_daemon *d = daemon;
    spoke *s = d->keeper_state;
    enrol_rotation_tick(d, &s->rotation, hub_name, s->membership->plan.policy.max_age_secs);
    if (s->due_ns && os_now() > s->due_ns) /* timers stand still while a machine sleeps */
        rt_event_after(s->timer, 0);
    rt_event_after(s->tick, ENROL_TICK_MS);
}

/* ---- What the daemon calls ---- */

static bool settle(subnetra_daemon *d, bool applied)
{
    spoke *s = d->keeper_state;
    s->plan_in_force = applied;
    if (s->rotation.id != d->config->peers[0]->id)
        s->rotation = (enrol_rotation){ .id = d->config->peers[0]->id };
    if (s->timer)
        return true;
    s->timer = rt_service_timer(&d->service, call);
    s->tick = rt_service_timer(&d->service, tick);
    rt_event_after(s->timer, 0);
    rt_event_after(s->tick, ENROL_TICK_MS);
    return true;
}

static subnetra_key_report describe(const subnetra_daemon *d, uint16_t id)
{
    (void)id;
    return ((const spoke *)d->keeper_state)->rotation.report;
}

static void stop(subnetra_daemon *d)
{
    hang_up(d->keeper_state);
}

bool enrol_spoke_run(enrol_membership *membership, subnetra_options options)
{
    static const subnetra_keeper keeper = {
        .says_ready = true,
        .load = load,
        .extend = extend,
        .settle = settle,
        .describe = describe,
        .stop = stop,
    };
    spoke s = { .membership = membership };
    os_path path = enrol_membership_path(membership);
    options.config_path = path.text;
    options.keeper = &keeper;
    options.keeper_state = &s;
    return !subnetra_daemon_run(&options);
}
