#include "services/subnetra/parent/call.h"

#include <netinet/tcp.h>
#include <stdio.h>

#include "os/file.h"
#include "services/lewes/identity.h"

enum { CALL_MS = 25000, PROBE_SECONDS = 10 }; /* the first is more than all of a call's steps together */

static void deliver(subnetra_call *call, const subnetra_outcome *outcome)
{
    sw_wipe(&call->request, sizeof call->request);
    rt_event_enable(&call->deadline, false);
    if (!outcome->answered)
        subnetra_call_end(call);
    call->on_outcome(call->context, outcome);
}

static void fail(subnetra_call *call, bool transient, const char *cause)
{
    subnetra_outcome outcome = { .transient = transient };
    snprintf(outcome.cause, sizeof outcome.cause, "%s", cause);
    deliver(call, &outcome);
}

/* A failure shows as the client's end. */
static void send_request(subnetra_call *call)
{
    rt_channel_send(call->client.channel, CLIENT_REQUEST, &call->request, sizeof call->request, NULL);
}

/* Only now is the seed read, so that no child holds it outside a sandbox. */
static void on_sandboxed(subnetra_call *call)
{
    subnetra_client_start start;
    memcpy(start.hub_key, call->hub.key, sizeof start.hub_key);
    if (!lewes_identity_load(call->directory, start.seed)) {
        fail(call, false, "this machine's identity cannot be read");
        return;
    }
    rt_channel_send(call->client.channel, CLIENT_START, &start, sizeof start, &(os_fds){ { call->fd }, 1 });
    sw_wipe(&start, sizeof start);
    os_close(&call->fd);
    send_request(call);
}

static bool is_sound(const sw_enrol_answer *answer, uint8_t kind)
{
    if (answer->verdict != SW_ENROL_GRANTED)
        return true;
    return answer->kind == kind && (kind == SW_ENROL_COMMIT || sw_enrol_plan_is_sound(&answer->plan));
}

static void on_outcome(subnetra_call *call, subnetra_outcome *outcome)
{
    sw_enrol_answer *answer = &outcome->answer;
    sw_text_make_printable(outcome->cause, sizeof outcome->cause);
    if (!outcome->answered) {
        deliver(call, outcome);
    } else if (!is_sound(answer, call->request.kind)) {
        fail(call, false, "its answer makes no sense");
    } else if (answer->verdict == SW_ENROL_LATER) {
        fail(call, true, "it cannot do that now; its log may say why");
    } else if (answer->verdict > SW_ENROL_LATER) {
        fail(call, false, "it runs a version of sealwire that cannot work with this one");
    } else {
        bool has_plan = answer->verdict == SW_ENROL_GRANTED && answer->kind != SW_ENROL_COMMIT;
        if (has_plan && sw_endpoint_is_ipv4(&call->address))
            call->left_out =
                sw_enrol_plan_avoid(&answer->plan, (uint32_t)sw_load_be(call->address.ip + 12, 4));
        deliver(call, outcome);
    }
}

static bool on_message(void *context, rt_message *message)
{
    subnetra_call *call = context;
    if (message->type == CLIENT_SANDBOXED && call->fd >= 0)
        on_sandboxed(call);
    else if (message->type == CLIENT_OUTCOME && call->request.kind &&
             message->body.len == sizeof(subnetra_outcome))
        on_outcome(call, (void *)message->body.data);
    else
        return false;
    return true;
}

static void on_end(void *context)
{
    subnetra_call *call = context;
    if (call->request.kind)
        fail(call, true, "the call was cut short");
    else
        call->on_closed(call->context);
}

static void on_dialled(void *context, const rt_resolved *answer)
{
    subnetra_call *call = context;
    rt_supervisor supervisor = {
        "the call to the hub", call->dialer.base, call, on_message, sizeof(subnetra_outcome), on_end
    };
    call->fd = answer->fd;
    if (call->fd < 0) {
        subnetra_outcome outcome = { .transient = true, .not_connected = true };
        memcpy(outcome.cause, answer->cause, sizeof answer->cause);
        deliver(call, &outcome);
        return;
    }
    call->address = os_socket_remote(call->fd);
    call->left_out = (sw_subnetra_cidr){ 0 };
    /* A hub that lost power has lost our key, and only a probe draws the reset that tells us. */
    os_socket_set(call->fd, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_SECONDS);
    if (rt_child_start(&call->client, "sealwire-enrol", subnetra_client_main, NULL) < 0 ||
        !rt_child_supervise(&call->client, supervisor))
        fail(call, true, "cannot start a process");
}

static void on_deadline(void *context)
{
    fail(context, true, "it does not answer");
}

bool subnetra_call_init(subnetra_call *call, struct event_base *base)
{
    call->fd = -1;
    return rt_resolver_init(&call->dialer, base, on_dialled, call) &&
           rt_event_init(&call->deadline, base, -1, 0, on_deadline, call);
}

void subnetra_call_start(subnetra_call *call, const sw_enrol_hub_address *hub,
                         const sw_enrol_request *request)
{
    subnetra_call_end(call);
    rt_resolver_dial(&call->dialer, &hub->remote, SUBNETRA_CALL_STEP_MS);
    call->hub = *hub;
    call->request = *request;
    rt_event_after(&call->deadline, CALL_MS);
}

void subnetra_call_continue(subnetra_call *call, const sw_enrol_request *request)
{
    call->request = *request;
    rt_event_after(&call->deadline, CALL_MS);
    send_request(call);
}

void subnetra_call_end(subnetra_call *call)
{
    rt_resolver_cancel(&call->dialer);
    rt_child_stop(&call->client, 0);
    os_close(&call->fd);
    sw_wipe(&call->request, sizeof call->request);
    if (call->deadline.event)
        rt_event_enable(&call->deadline, false);
}

void subnetra_call_release(subnetra_call *call)
{
    if (!call->dialer.base)
        return;
    subnetra_call_end(call);
    rt_resolver_release(&call->dialer);
    rt_event_release(&call->deadline);
}
