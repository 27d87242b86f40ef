#include "services/subnetra/parent/listener_process.h"

#include <errno.h>

#include "os/clock.h"
#include "os/secret.h"

enum { STOP_PATIENCE_MS = 1000 };

bool subnetra_listener_set_seed(subnetra_listener_process *l, const uint8_t seed[SW_LEWES_KEY_SIZE])
{
    if (!l->monitor)
        l->monitor = os_secret_new(sizeof *l->monitor);
    if (l->monitor)
        sw_lp_monitor_init(l->monitor, seed);
    return l->monitor;
}

/* Wipes the body. */
static bool answer(const subnetra_listener_process *l, uint32_t type, void *body, size_t len)
{
    int err = l->child.pid ? rt_channel_send(l->child.channel, type, body, len, NULL) : -EPIPE;
    sw_wipe(body, len);
    return !err;
}

static bool on_sign(subnetra_listener_process *l, const sw_kkt_request *request)
{
    sw_lp_signed_key key;
    sw_lp_monitor_sign(l->monitor, os_now(), request, &key);
    return answer(l, LISTENER_SIGN, &key, sizeof key);
}

static bool on_verify(subnetra_listener_process *l, const sw_lp_proof *proof)
{
    sw_lp_secrets secrets;
    sw_lp_monitor_verify(l->monitor, os_now(), proof, &secrets);
    return answer(l, LISTENER_VERIFY, &secrets, sizeof secrets);
}

/* An honest listener too can bring a session that we have forgotten, for its age or for room. */
static bool on_request(subnetra_listener_process *l, const subnetra_listener_request *asked)
{
    const uint8_t *identity = sw_enrol_identify(l->monitor, os_now(), asked->session, asked->request.kind);
    sw_enrol_answer result = { .kind = asked->request.kind, .verdict = SW_ENROL_LATER };
    if (identity)
        l->on_request(l->context, identity, &asked->request, &result);
    return answer(l, LISTENER_REQUEST, &result, sizeof result);
}

static bool on_refusals(subnetra_listener_process *l, const uint64_t *refusals)
{
    for (size_t i = 0; i < SUBNETRA_REFUSALS; i++)
        l->refusals[i] += refusals[i];
    return true;
}

static bool on_message(void *context, rt_message *message)
{
    subnetra_listener_process *l = context;
    const void *body = message->body.data;
    size_t len = message->body.len;
    if (message->type == LISTENER_SIGN && len == sizeof(sw_kkt_request))
        return on_sign(l, body);
    if (message->type == LISTENER_VERIFY && len == sizeof(sw_lp_proof))
        return on_verify(l, body);
    if (message->type == LISTENER_REQUEST && len == sizeof(subnetra_listener_request))
        return on_request(l, body);
    if (message->type == LISTENER_REFUSALS && len == sizeof l->refusals)
        return on_refusals(l, body);
    if (message->type != LISTENER_CARRIER)
        return false;
    if (message->fds.count == 1)
        l->on_carrier(l->context, &message->fds);
    return true;
}

static void on_end(void *context)
{
    subnetra_listener_process *l = context;
    if (os_log_allowed(&l->log))
        os_warn("the enrolment listener has stopped; starting another");
}

bool subnetra_listener_start(subnetra_listener_process *l, const os_fds *sockets)
{
    size_t longest = SW_MAX(sizeof(sw_lp_proof), sizeof(subnetra_listener_request));
    rt_supervisor supervisor = { "the enrolment listener", l->base, l, on_message, longest, on_end };
    int err = rt_child_start(&l->child, "sealwire-enrol", subnetra_listener_main, NULL);
    if (!err)
        err = rt_channel_send(l->child.channel, LISTENER_START, l->monitor->identity.public_key,
                              SW_LEWES_KEY_SIZE, sockets);
    if (!err && !rt_child_supervise(&l->child, supervisor))
        err = -ENOMEM;
    if (!err)
        return true;
    if (os_log_allowed(&l->log))
        os_say("cannot start the enrolment listener: %s", strerror(-err));
    rt_child_stop(&l->child, 0);
    return false;
}

void subnetra_listener_reconnect(subnetra_listener_process *l, const uint8_t *identity)
{
    size_t len = identity ? SW_LEWES_KEY_SIZE : 0;
    if (l->child.pid && rt_channel_send(l->child.channel, LISTENER_RECONNECT, identity, len, NULL) < 0) {
        rt_child_stop(&l->child, 0);
        on_end(l);
    }
}

void subnetra_listener_stop(subnetra_listener_process *l)
{
    rt_child_stop(&l->child, STOP_PATIENCE_MS);
}

void subnetra_listener_release(subnetra_listener_process *l)
{
    subnetra_listener_stop(l);
    os_secret_free(l->monitor, sizeof *l->monitor);
    l->monitor = NULL;
}
