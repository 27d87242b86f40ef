#include "cli/enrol/caller.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "core/endpoint.h"
#include "os/clock.h"
#include "os/sandbox.h"
#include "os/tcp.h"
#include "runtime/channel.h"
#include "services/lewes/client.h"
#include "services/lewes/identity.h"

enum { STEP_MS = 5000, PROBE_SECONDS = 10 };

typedef struct {
    uint8_t seed[SW_LEWES_KEY_SIZE];
    enrol_request request;
} errand;

SW_PRINTF(3) static bool fail(enrol_outcome *outcome, bool transient, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(outcome->cause, sizeof outcome->cause, format, args);
    va_end(args);
    outcome->answered = false;
    outcome->transient = transient;
    return false;
}

/* ---- The child ---- */

static bool blame(enrol_outcome *outcome, const lewes_client *client, sw_status status)
{
    if (status == SW_ERR_AUTH && client->step == LEWES_STEP_KKT)
        return fail(outcome, false, "it does not hold the key that the token names");
    if (status == SW_ERR_TRUNCATED && client->step == LEWES_STEP_PSQ)
        return fail(outcome, true,
                    "it closed the connection; is this clock more than an hour behind its own?");
    return fail(outcome, lewes_is_transient(status), "%s, at the %s step",
                status == SW_ERR_TRUNCATED ? "it closed the connection" : sw_strerror(status),
                lewes_step_name(client->step));
}

static bool connect_and_confine(lewes_client *client, enrol_outcome *outcome)
{
    static const char *const calls[] = { "poll", "ppoll", "setsockopt", "getpeername", NULL };
    const rt_remote *remote = &client->target->remote;
    const char *cause;
    setsid();
    client->fd = os_tcp_connect(remote->host, remote->port, STEP_MS, &cause);
    if (client->fd < 0)
        return fail(outcome, true, "%s", cause);
    client->connected = true;
    /* A hub that lost power has lost our key, and only a probe draws the reset that tells us. */
    os_socket_set(client->fd, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_SECONDS);
    int err = os_sandbox_enter(calls);
    return !err || fail(outcome, false, "cannot enter the sandbox: %s", strerror(-err));
}

static bool ask(lewes_client *client, const enrol_request *request, enrol_outcome *outcome)
{
    uint8_t bytes[sizeof *request];
    sw_writer w = { .pos = bytes, .left = sizeof bytes };
    sw_text reply;
    enrol_request_write(&w, request);
    sw_status status = lewes_client_exchange(client, sw_bytes(bytes, sizeof bytes - w.left), &reply);
    if (status == SW_OK) {
        status = enrol_answer_read(reply, &outcome->answer);
        sw_wipe((char *)reply.at, reply.len);
    }
    if (status == SW_OK && sw_endpoint_is_ipv4(&client->address))
        outcome->left_out =
            enrol_plan_avoid(&outcome->answer.plan, (uint32_t)sw_load_be(client->address.ip + 12, 4));
    outcome->answered = status == SW_OK;
    return outcome->answered || blame(outcome, client, status);
}

static bool begin(int channel, lewes_client *client, enrol_outcome *outcome)
{
    rt_message message;
    bool ok = rt_channel_await(channel, sizeof(errand), &message) == 0 && message.body.len == sizeof(errand);
    if (ok) {
        const errand *e = (const void *)message.body.data;
        client->seed = e->seed;
        sw_status status = lewes_client_open(client);
        ok = status == SW_OK ? ask(client, &e->request, outcome) : blame(outcome, client, status);
    }
    rt_message_release(&message);
    return ok;
}

static bool tell(int channel, enrol_outcome *outcome)
{
    int err = rt_channel_send(channel, 0, outcome, sizeof *outcome, NULL);
    sw_wipe(outcome->answer.psk, sizeof outcome->answer.psk);
    return !err && outcome->answered;
}

static int child_main(int channel, void *context)
{
    const enrol_hub *hub = context;
    lewes_target target = { .remote = hub->remote, .kem = SW_LEWES_XWING };
    lewes_client client = { .target = &target, .timeout_ms = STEP_MS };
    enrol_outcome outcome = { 0 };
    rt_message go;
    memcpy(target.key, hub->key, sizeof target.key);
    if (connect_and_confine(&client, &outcome))
        begin(channel, &client, &outcome);
    if (!tell(channel, &outcome) || rt_channel_await(channel, 0, &go) < 0)
        return 0;
    ask(&client, &(enrol_request){ .kind = ENROL_COMMIT, .serial = outcome.answer.serial }, &outcome);

    struct pollfd ends[] = { { .fd = client.fd, .events = POLLIN }, { .fd = channel, .events = POLLIN } };
    client.connected = false; /* so that the keys go and the connection stays */
    lewes_client_close(&client);
    if (tell(channel, &outcome))
        TEMP_FAILURE_RETRY(poll(ends, SW_COUNT(ends), -1));
    return 0;
}

/* ---- The parent ---- */

bool enrol_call_start(rt_child *call, const enrol_hub *hub, const char *directory,
                      const enrol_request *request, enrol_outcome *outcome)
{
    int err = rt_child_start(call, "sealwire-enrol", child_main, (void *)hub);
    if (err)
        return fail(outcome, true, "cannot start a process: %s", strerror(-err));
    errand e = { .request = *request };
    bool loaded = lewes_identity_load(directory, e.seed);
    if (loaded) /* if the child has already given up, its reason waits to be heard */
        rt_channel_send(call->channel, 0, &e, sizeof e, NULL);
    sw_wipe(&e, sizeof e);
    return loaded || fail(outcome, false, "this machine's identity cannot be read");
}

static bool is_sound(const enrol_answer *answer, enrol_kind kind)
{
    if (answer->verdict != ENROL_GRANTED)
        return true;
    return answer->kind == kind && (kind == ENROL_COMMIT || enrol_plan_is_sound(&answer->plan));
}

void enrol_call_hear(rt_child *call, enrol_kind kind, enrol_outcome *outcome)
{
    rt_message message;
    os_wait_for(call->channel, POLLIN, os_awake() + ENROL_CALL_MS * SW_MILLISECOND);
    if (rt_channel_recv(call->channel, sizeof *outcome, &message) < 0 ||
        message.body.len != sizeof *outcome) {
        fail(outcome, true, "the call was cut short");
    } else {
        memcpy(outcome, message.body.data, sizeof *outcome);
        outcome->cause[sizeof outcome->cause - 1] = '\0';
        if (outcome->answered && !is_sound(&outcome->answer, kind))
            fail(outcome, false, "its answer makes no sense");
        else if (outcome->answered && outcome->answer.verdict == ENROL_LATER)
            fail(outcome, true, "it cannot do that now; its log may say why");
        else if (outcome->answered && outcome->answer.verdict > ENROL_LATER)
            fail(outcome, false, "it runs a version of sealwire that cannot work with this one");
    }
    rt_message_release(&message);
}

void enrol_call_commit(rt_child *call)
{
    rt_channel_send(call->channel, 0, NULL, 0, NULL); /* a failure shows as the next outcome */
}
