#include "services/lewes/parent/threads.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "services/lewes/parent/credit.h"
#include "services/lewes/parent/meter.h"

enum { USAGE_PATIENCE_MS = 2000, REPAIR_MS = 500 };

/* ---- Registration ---- */

/* False if the checker has failed. */
static bool ask_checker(const lewes_thread *t, lewes_message_type question, sw_text ticket,
                        lewes_receipt *receipt)
{
    rt_message answer = { 0 };
    int err =
        lewes_message_send(t->checker, question, sw_bytes(t->pool->gateway_key, SW_LEWES_KEY_SIZE), ticket);
    if (!err)
        err = rt_channel_recv(t->checker, sizeof *receipt, &answer);
    bool answered = !err && lewes_receipt_read(&answer, receipt);
    rt_message_release(&answer);
    return answered;
}

static bool buys(const lewes_job *job, const lewes_receipt *receipt)
{
    bool for_tunnel = receipt->type == SW_LEWES_WIREGUARD_ENTRY || receipt->type == SW_LEWES_WIREGUARD_EXIT;
    return job->type == receipt->type && for_tunnel == (job->mode == SW_LEWES_DVPN);
}

/* The checks that need no pairing, in Nym's order: the form and the day come before the nullifier. */
static lewes_fault screen(lewes_ledger *ledger, const lewes_job *job, const lewes_receipt *receipt)
{
    if (receipt->fault && receipt->fault <= LEWES_WRONG_DAY)
        return receipt->fault;
    lewes_fault fault = lewes_credit_screen(ledger, receipt);
    if (fault)
        return fault;
    if (receipt->fault)
        return receipt->fault;
    return buys(job, receipt) ? LEWES_ACCEPTED : LEWES_WRONG_TYPE;
}

/* False if the checker has failed. */
static bool check(const lewes_thread *t, const lewes_job *job, sw_text ticket, lewes_receipt *receipt,
                  lewes_fault *fault)
{
    if (!t->pool->ledger->config->mock) {
        if (!ask_checker(t, LEWES_MSG_READ, ticket, receipt))
            return false;
        *fault = screen(t->pool->ledger, job, receipt);
        if (*fault)
            return true;
    }
    if (!ask_checker(t, LEWES_MSG_VERIFY, ticket, receipt))
        return false;
    *fault = receipt->fault;
    return true;
}

static bool decide(const lewes_thread *t, const lewes_job *job, sw_text ticket, lewes_outcome *outcome)
{
    lewes_ledger *ledger = t->pool->ledger;
    lewes_receipt receipt;
    bool tunnel = job->mode == SW_LEWES_DVPN;
    if (tunnel && job->wire == 1 && !lewes_endpoint_get(&ledger->endpoint, &(sw_endpoint){ 0 })) {
        outcome->fault = LEWES_NO_ENDPOINT;
        return true;
    }
    if (ticket.len && lewes_credit_find_answer(ledger, job, outcome))
        return true;
    if (tunnel && !ledger->wg.name) {
        outcome->fault = LEWES_NO_INTERFACE;
        return true;
    }
    if (!ticket.len) {
        lewes_credit_look_up(ledger, job, outcome);
        return true;
    }
    if (!check(t, job, ticket, &receipt, &outcome->fault))
        return false;
    outcome->checked = outcome->fault != LEWES_STORE_DOWN;
    outcome->valid = !outcome->fault;
    if (outcome->valid)
        lewes_credit_pay(ledger, job, &receipt, outcome);
    return true;
}

static bool answer_job(const lewes_thread *t, const rt_message *message)
{
    lewes_job job;
    lewes_outcome outcome;
    sw_text ticket;
    memset(&outcome, 0, sizeof outcome); /* its padding travels too */
    if (!lewes_job_read(message, &job, &ticket))
        return false;
    if (!decide(t, &job, ticket, &outcome))
        return false;
    return rt_channel_send(t->worker, LEWES_MSG_JOB, &outcome, sizeof outcome, NULL) == 0;
}

static bool serve_job(const lewes_thread *t)
{
    rt_message message;
    bool served = false;
    if (rt_channel_recv(t->worker, sizeof(lewes_job) + LEWES_MAX_JOB_TICKET, &message) == 0)
        served = answer_job(t, &message);
    rt_message_release(&message);
    return served;
}

static void *registration_main(void *thread)
{
    const lewes_thread *t = thread;
    enum { STOP, CHECKER, WORKER };
    struct pollfd ready[] = { [STOP] = { t->pool->stop[0], POLLIN, 0 },
                              [CHECKER] = { t->checker, POLLIN, 0 },
                              [WORKER] = { t->worker, POLLIN, 0 } };
    while (TEMP_FAILURE_RETRY(poll(ready, SW_COUNT(ready), -1)) > 0) {
        if (ready[STOP].revents)
            return NULL;
        if (ready[CHECKER].revents || !serve_job(t))
            break;
    }
    shutdown(t->worker, SHUT_RDWR);
    return NULL;
}

/* ---- Metering ---- */

typedef struct {
    rt_message report; /* kept until it is billed, while the worker goes on counting */
    bool asked;        /* and not yet answered. Asking again would leave us one report behind for good. */
} reading;

static bool is_behind(const reading *r)
{
    return r->asked || r->report.body.len;
}

static bool fetch_usage(int worker, reading *r)
{
    if (!r->asked && rt_channel_send(worker, LEWES_MSG_USAGE, NULL, 0, NULL) < 0)
        return false;
    r->asked = true;
    if (!os_wait_for(worker, POLLIN, os_awake() + USAGE_PATIENCE_MS * SW_MILLISECOND))
        return false;
    r->asked = rt_channel_recv(worker, LEWES_MAX_MIX_CLIENTS * sizeof(lewes_usage), &r->report) < 0;
    return !r->asked;
}

static void meter_once(const lewes_thread *t, reading *r)
{
    lewes_gauges gauges;
    sw_buffer removed = { 0 };
    const lewes_usage *usage = NULL;
    size_t count = 0;
    bool has_report = r->report.body.len || fetch_usage(t->worker, r);
    if (!has_report || !lewes_usage_read(&r->report, &usage, &count))
        count = 0;
    if (lewes_meter_run(t->pool->ledger, usage, count, &gauges, &removed) || count == 0)
        rt_message_release(&r->report);
    if (removed.len)
        rt_channel_send(t->worker, LEWES_MSG_REMOVED, removed.data, removed.len, NULL);
    sw_buffer_release(&removed);
    rt_channel_send(t->worker, LEWES_MSG_GAUGES, &gauges, sizeof gauges, NULL);
}

static void *metering_main(void *thread)
{
    const lewes_thread *t = thread;
    struct pollfd stop = { t->pool->stop[0], POLLIN, 0 };
    reading last = { 0 };
    unsigned interval_ms = t->pool->ledger->config->metering_ms;
    for (unsigned left_ms = interval_ms; !stop.revents;) {
        unsigned pause_ms = SW_MIN(left_ms, REPAIR_MS);
        poll(&stop, 1, (int)pause_ms);
        left_ms -= pause_ms;
        if (left_ms && !stop.revents && !lewes_ledger_needs_repair(t->pool->ledger))
            continue;
        bool was_behind = is_behind(&last);
        meter_once(t, &last);
        if (was_behind && !is_behind(&last))
            meter_once(t, &last);
        left_ms = interval_ms;
    }
    rt_message_release(&last.report);
    return NULL;
}

/* ---- The pool ---- */

static int start_thread(lewes_threads *pool, lewes_thread *t, void *(*run)(void *))
{
    t->pool = pool;
    int err = pthread_create(&t->id, NULL, run, t);
    t->running = !err;
    return err;
}

bool lewes_threads_start(lewes_threads *pool)
{
    lewes_gauges gauges = { pool->ledger->active_peers, !pool->ledger->store_down };
    sigset_t all, before;
    int err = pipe2(pool->stop, O_CLOEXEC) < 0 ? errno : 0;
    rt_channel_send(pool->metering.worker, LEWES_MSG_GAUGES, &gauges, sizeof gauges, NULL);
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before); /* signals are the main thread's */
    for (size_t i = 0; i < pool->count && !err; i++)
        err = start_thread(pool, &pool->registration[i], registration_main);
    if (!err)
        err = start_thread(pool, &pool->metering, metering_main);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (err)
        os_say("cannot start a thread: %s", strerror(err));
    return !err;
}

static void join(const lewes_thread *t)
{
    if (t->running)
        pthread_join(t->id, NULL);
}

void lewes_threads_stop(lewes_threads *pool)
{
    if (pool->stop[1])
        close(pool->stop[1]);
    for (size_t i = 0; i < pool->count; i++)
        join(&pool->registration[i]);
    join(&pool->metering);
}
