#include "cli/lewes/clerks.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "runtime/service.h"

enum { STOP_PATIENCE_MS = 1000, USAGE_PATIENCE_MS = 2000, REPAIR_MS = 500 };

static bool buys(const lewes_job *job, const lewes_receipt *receipt)
{
    bool for_tunnel = receipt->type == SW_LEWES_WIREGUARD_ENTRY || receipt->type == SW_LEWES_WIREGUARD_EXIT;
    return job->type == receipt->type && for_tunnel == (job->mode == SW_LEWES_DVPN);
}

/* The checks that need no pairing, in Nym's order: the form and the day come before the nullifier. */
static lewes_fault screen(lewes_office *o, const lewes_job *job, const lewes_receipt *receipt)
{
    if (receipt->fault && receipt->fault <= LEWES_WRONG_DAY)
        return receipt->fault;
    lewes_fault fault = lewes_ledger_screen(&o->ledger, receipt);
    return fault                ? fault
           : receipt->fault     ? receipt->fault
           : buys(job, receipt) ? LEWES_ACCEPTED
                                : LEWES_WRONG_TYPE;
}

/* False if the checker has failed. */
static bool check(lewes_clerk *c, const lewes_job *job, sw_text ticket, lewes_receipt *receipt,
                  lewes_fault *fault)
{
    lewes_office *o = c->office;
    if (!o->ledger.config->mock) {
        if (!lewes_checker_ask(&c->checker, LEWES_NOTE_READ, o->key, ticket, receipt))
            return false;
        if ((*fault = screen(o, job, receipt)))
            return true;
    }
    if (!lewes_checker_ask(&c->checker, LEWES_NOTE_VERIFY, o->key, ticket, receipt))
        return false;
    *fault = receipt->fault;
    return true;
}

static bool decide(lewes_clerk *c, const lewes_job *job, sw_text ticket, lewes_outcome *outcome)
{
    lewes_ledger *ledger = &c->office->ledger;
    lewes_receipt receipt;
    if (lewes_ledger_recall(ledger, job, outcome))
        return true;
    if (job->mode == SW_LEWES_DVPN && !ledger->wg.name) {
        outcome->fault = LEWES_NO_INTERFACE;
        return true;
    }
    if (!check(c, job, ticket, &receipt, &outcome->fault))
        return false;
    outcome->checked = outcome->fault != LEWES_STORE_DOWN;
    outcome->valid = !outcome->fault;
    if (outcome->valid)
        lewes_ledger_credit(ledger, job, &receipt, outcome);
    return true;
}

static bool serve(lewes_clerk *c)
{
    rt_message message;
    lewes_job job;
    lewes_outcome outcome;
    sw_text ticket;
    memset(&outcome, 0, sizeof outcome); /* its padding travels too */
    bool served = rt_channel_recv(c->channel, sizeof job + LEWES_MAX_TICKET_NOTE, &message) == 0 &&
                  lewes_job_read(&message, &job, &ticket) && decide(c, &job, ticket, &outcome) &&
                  rt_channel_send(c->channel, LEWES_NOTE_JOB, &outcome, sizeof outcome, NULL) == 0;
    rt_message_release(&message);
    return served;
}

static void *clerk_main(void *clerk)
{
    lewes_clerk *c = clerk;
    enum { STOP, CHECKER, WORKER };
    struct pollfd ready[] = { [STOP] = { c->office->stop[0], POLLIN, 0 },
                              [CHECKER] = { c->checker.channel, POLLIN, 0 },
                              [WORKER] = { c->channel, POLLIN, 0 } };
    while (TEMP_FAILURE_RETRY(poll(ready, SW_COUNT(ready), -1)) > 0 && !ready[STOP].revents &&
           !ready[CHECKER].revents && serve(c))
        continue;
    if (!ready[STOP].revents)
        shutdown(c->channel, SHUT_RDWR);
    return NULL;
}

typedef struct {
    rt_message report; /* kept until it is billed, while the worker goes on counting */
    bool asked;        /* and not yet answered. Asking again would leave us one report behind for good. */
} reading;

static bool is_behind(const reading *r)
{
    return r->asked || r->report.body.len;
}

static bool hear_usage(const lewes_clerk *m, reading *r)
{
    if (!r->asked && rt_channel_send(m->channel, LEWES_NOTE_USAGE, NULL, 0, NULL) < 0)
        return false;
    r->asked = rt_channel_recv(m->channel, LEWES_MAX_MIX_CLIENTS * sizeof(lewes_usage), &r->report) < 0;
    return !r->asked;
}

static void meter_once(lewes_clerk *m, reading *r)
{
    lewes_gauges gauges;
    const lewes_usage *usage = NULL;
    size_t count = 0;
    bool heard = r->report.body.len || hear_usage(m, r);
    if (!heard || !lewes_usage_read(&r->report, &usage, &count))
        count = 0;
    if (lewes_ledger_meter(&m->office->ledger, usage, count, &gauges) || count == 0)
        rt_message_release(&r->report);
    rt_channel_send(m->channel, LEWES_NOTE_GAUGES, &gauges, sizeof gauges, NULL);
}

static void *meter_main(void *meter)
{
    lewes_clerk *m = meter;
    struct pollfd stop = { m->office->stop[0], POLLIN, 0 };
    reading last = { 0 };
    unsigned interval_ms = m->office->ledger.config->metering_ms;
    for (unsigned left_ms = interval_ms; !stop.revents;) {
        unsigned pause_ms = SW_MIN(left_ms, REPAIR_MS);
        poll(&stop, 1, (int)pause_ms);
        left_ms -= pause_ms;
        if (left_ms && !stop.revents && !lewes_ledger_is_astray(&m->office->ledger))
            continue;
        bool was_behind = is_behind(&last);
        meter_once(m, &last);
        if (was_behind && !is_behind(&last))
            meter_once(m, &last);
        left_ms = interval_ms;
    }
    rt_message_release(&last.report);
    return NULL;
}

static int start_thread(lewes_office *o, lewes_clerk *c, void *(*run)(void *))
{
    c->office = o;
    int err = pthread_create(&c->thread, NULL, run, c);
    c->running = !err;
    return err;
}

bool lewes_office_start(lewes_office *o)
{
    lewes_gauges gauges = { o->ledger.active_peers, !o->ledger.store_down };
    sigset_t all, before;
    int err = pipe2(o->stop, O_CLOEXEC) < 0 ? errno : 0;
    os_socket_timeout(o->meter.channel, USAGE_PATIENCE_MS);
    rt_channel_send(o->meter.channel, LEWES_NOTE_GAUGES, &gauges, sizeof gauges, NULL);
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before); /* signals are the main thread's */
    for (size_t i = 0; i < o->clerk_count && !err; i++)
        err = start_thread(o, &o->clerks[i], clerk_main);
    if (!err)
        err = start_thread(o, &o->meter, meter_main);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (err)
        os_say("cannot start a thread: %s", strerror(err));
    return !err;
}

static void join(lewes_clerk *c)
{
    if (c->running)
        pthread_join(c->thread, NULL);
    rt_child_stop_and_report(&c->checker, "a process that checks tickets", STOP_PATIENCE_MS);
}

void lewes_office_stop(lewes_office *o)
{
    if (o->stop[1])
        close(o->stop[1]);
    for (size_t i = 0; i < o->clerk_count; i++)
        join(&o->clerks[i]);
    join(&o->meter);
}
