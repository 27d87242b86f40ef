/* One call from a spoke to its hub. The process enters its sandbox before it is given the connection or the
 * seed, and the session's keys end with it. */
#include <stdio.h>

#include "os/log.h"
#include "os/sandbox.h"
#include "services/lewes/client.h"
#include "services/subnetra/messages.h"

static void explain(subnetra_outcome *outcome, const lewes_client *client, sw_status status)
{
    const char *step = lewes_step_name(client->step);
    size_t size = sizeof outcome->cause;
    outcome->transient = lewes_is_transient(status);
    if (status == SW_ERR_AUTH && client->step == LEWES_STEP_KKT)
        snprintf(outcome->cause, size, "it does not hold the key that the token names");
    else if (status == SW_ERR_TRUNCATED && client->step == LEWES_STEP_PSQ)
        snprintf(outcome->cause, size,
                 "it closed the connection; is this clock more than an hour behind its own?");
    else if (status == SW_ERR_TRUNCATED)
        snprintf(outcome->cause, size, "it closed the connection, at the %s step", step);
    else
        snprintf(outcome->cause, size, "%s, at the %s step", sw_strerror(status), step);
}

static sw_status open_session(int channel, lewes_client *client, lewes_target *target)
{
    rt_message message;
    int err = rt_channel_await(channel, sizeof(subnetra_client_start), &message);
    const subnetra_client_start *start = err ? NULL : rt_message_body(&message, sizeof *start);
    sw_status status = SW_ERR_STATE;
    if (start && message.fds.count == 1) {
        memcpy(target->key, start->hub_key, sizeof target->key);
        client->seed = start->seed;
        client->fd = message.fds.fd[--message.fds.count];
        client->connected = true;
        status = lewes_client_open(client);
    }
    rt_message_release(&message);
    return status;
}

static sw_status exchange(lewes_client *client, const sw_enrol_request *request, sw_enrol_answer *answer)
{
    uint8_t bytes[SW_ENROL_MAX_MESSAGE];
    sw_writer w = { .pos = bytes, .left = sizeof bytes };
    sw_text reply;
    sw_enrol_request_write(&w, request);
    sw_status status = lewes_client_exchange(client, sw_bytes(bytes, sizeof bytes - w.left), &reply);
    sw_wipe(bytes, sizeof bytes - w.left);
    if (status != SW_OK)
        return status;
    status = sw_enrol_answer_read(reply, answer);
    sw_wipe((char *)reply.at, reply.len);
    return status;
}

/* Returns the kind of the request if it was answered, and else 0. `status` is the session's. */
static uint8_t serve_request(int channel, lewes_client *client, sw_status status)
{
    rt_message message;
    subnetra_outcome outcome = { 0 };
    int err = rt_channel_await(channel, sizeof(sw_enrol_request), &message);
    const sw_enrol_request *request = err ? NULL : rt_message_body(&message, sizeof *request);
    uint8_t kind = request ? request->kind : 0;
    if (request && status == SW_OK)
        status = exchange(client, request, &outcome.answer);
    rt_message_release(&message);
    if (!kind)
        return 0;
    outcome.answered = status == SW_OK;
    if (!outcome.answered)
        explain(&outcome, client, status);
    if (kind == SW_ENROL_COMMIT) { /* the keys go, and the connection stays */
        client->connected = false;
        lewes_client_close(client);
    }
    err = rt_channel_send(channel, CLIENT_OUTCOME, &outcome, sizeof outcome, NULL);
    sw_wipe(outcome.answer.psk, sizeof outcome.answer.psk);
    return err || !outcome.answered ? 0 : kind;
}

static void wait_for_hang_up(int connection, int channel)
{
    struct pollfd ends[] = { { .fd = connection, .events = POLLIN }, { .fd = channel, .events = POLLIN } };
    do
        rt_heartbeat();
    while (poll(ends, SW_COUNT(ends), RT_HEARTBEAT_MS) <= 0);
}

int subnetra_client_main(int channel, void *context)
{
    static const char *const calls[] = { "setsockopt", "getpeername", NULL };
    lewes_target target = { .kem = SW_LEWES_XWING };
    lewes_client client = { .target = &target, .timeout_ms = SUBNETRA_CALL_STEP_MS };
    (void)context;
    int err = os_sandbox_enter(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    if (err || rt_channel_send(channel, CLIENT_SANDBOXED, NULL, 0, NULL) < 0)
        return 1;
    sw_status status = open_session(channel, &client, &target);
    uint8_t answered;
    do
        answered = serve_request(channel, &client, status);
    while (answered == SW_ENROL_ROTATE);
    if (answered == SW_ENROL_COMMIT)
        wait_for_hang_up(client.fd, channel);
    return 0;
}
