/* The worker's bounded queue of registrations, and their answers. */
#include "cli/lewes/worker.h"
#include "os/clock.h"

enum { MAX_WAIT_MS = 10000, MAX_RESPONSE = 512 }; /* a ticket is good for 30 s, and must not go stale here */

struct lewes_claim {
    TAILQ_ENTRY(lewes_claim) in_queue;
    lewes_connection *connection; /* NULL once it has closed */
    uint64_t address, arrived_ns;
    bool at_desk;
    lewes_job job;
    size_t ticket_len;
    char ticket[];
};

static void count(lewes_metrics *m, bool tunnel, const lewes_outcome *o, sw_status status)
{
    bool granted = status == SW_OK;
    ++*(granted ? &m->registration_success_total : &m->registration_failed_total);
    if (tunnel)
        ++*(granted ? &m->registration_dvpn_success : &m->registration_dvpn_failed);
    else
        ++*(granted ? &m->registration_mixnet_success : &m->registration_mixnet_failed);
    m->registration_dvpn_idempotent += tunnel && o->repeated;
    m->registration_failed_timestamp += status == SW_ERR_CLOCK;
    m->registration_busy += status == SW_ERR_BUSY;
    m->errors_wg_peer_registration += status == SW_ERR_NO_TUNNEL;
    m->credential_verification_attempts += o->checked;
    m->credential_verification_success += o->valid;
    m->credential_verification_failed += o->checked && !o->valid;
    m->bandwidth_allocated_bytes_total += granted ? (uint64_t)o->granted : 0;
    if (o->wireguard_ns)
        rt_histogram_add(&m->wireguard_time, o->wireguard_ns);
}

static sw_status answer(lewes_worker *w, const lewes_claim *claim, const lewes_outcome *o)
{
    bool tunnel = claim->job.mode == SW_LEWES_DVPN;
    sw_lewes_response response = {
        .size = sizeof response, .mode = claim->job.mode, .balance = o->balance, .endpoint = o->endpoint
    };
    lewes_fault_explain(o->fault, &response);
    memcpy(response.key, tunnel ? o->wireguard_key : w->key, sizeof response.key);
    memcpy(response.sphinx_key, w->sphinx_key, sizeof response.sphinx_key);
    memcpy(response.ipv4, o->addresses.ipv4, sizeof response.ipv4);
    memcpy(response.ipv6, o->addresses.ipv6, sizeof response.ipv6);
    count(&w->metrics, tunnel, o, response.status);
    rt_histogram_add(&w->metrics.registration_time, os_now() - claim->arrived_ns);

    uint8_t data[MAX_RESPONSE];
    size_t len = 0;
    sw_status status =
        claim->connection ? sw_lewes_response_write(&response, data, sizeof data, &len) : SW_ERR_STATE;
    if (!tunnel && !o->fault && lewes_account_open(w, claim->job.key, o) && claim->connection)
        sw_lewes_link_admit(claim->connection->link);
    if (status == SW_OK)
        status = lewes_connection_send(claim->connection, sw_bytes(data, len));
    w->metrics.errors_send_response += status != SW_OK;
    return status;
}

static void finish(lewes_worker *w, lewes_claim *claim, const lewes_outcome *outcome)
{
    lewes_connection *c = claim->connection;
    sw_status status = answer(w, claim, outcome);
    if (!claim->at_desk)
        TAILQ_REMOVE(&w->waiting, claim, in_queue);
    w->claim_count--;
    free(claim);
    if (c)
        ((lewes_visit *)c->data)->claim = NULL;
    if (c && status != SW_OK)
        lewes_connection_close(c, status);
}

/* A retry waits for the request that it repeats, so that it gets that answer and no other. */
static lewes_desk *find_desk(lewes_worker *w, const lewes_claim *claim)
{
    lewes_desk *vacant = NULL;
    for (lewes_desk *d = w->desks; d < w->desks + w->config->ticket_workers; d++) {
        if (d->claim && memcmp(d->claim->job.digest, claim->job.digest, sizeof claim->job.digest) == 0)
            return NULL;
        vacant = d->claim ? vacant : d;
    }
    return vacant;
}

static void dispatch(lewes_worker *w, lewes_claim *claim, lewes_desk *desk)
{
    TAILQ_REMOVE(&w->waiting, claim, in_queue);
    claim->at_desk = true;
    desk->claim = claim;
    if (lewes_note_send(desk->channel, LEWES_NOTE_JOB, sw_bytes(&claim->job, sizeof claim->job),
                        sw_bytes(claim->ticket, claim->ticket_len)) < 0)
        event_base_loopbreak(w->base);
}

void lewes_registrations_advance(void *worker)
{
    lewes_worker *w = worker;
    uint64_t now = os_now(), patience = MAX_WAIT_MS * SW_MILLISECOND, next_due = UINT64_MAX;
    for (lewes_claim *claim = TAILQ_FIRST(&w->waiting), *next; claim; claim = next) {
        lewes_desk *desk = find_desk(w, claim);
        next = TAILQ_NEXT(claim, in_queue);
        if (now >= claim->arrived_ns + patience)
            finish(w, claim, &(lewes_outcome){ .fault = LEWES_OVERLOADED });
        else if (desk)
            dispatch(w, claim, desk);
        else
            next_due = SW_MIN(next_due, claim->arrived_ns + patience);
    }
    rt_event_at(&w->overdue, next_due);
}

void lewes_desk_hear(void *desk)
{
    lewes_desk *d = desk;
    lewes_claim *claim = d->claim;
    rt_message note;
    if (rt_channel_recv(d->channel, sizeof(lewes_outcome), &note) < 0 || !claim) {
        event_base_loopbreak(d->worker->base);
    } else {
        d->claim = NULL;
        finish(d->worker, claim, (const void *)note.body.data);
        lewes_registrations_advance(d->worker);
    }
    rt_message_release(&note);
}

void lewes_registration_abandon(lewes_worker *w, lewes_claim *claim)
{
    claim->connection = NULL;
    if (!claim->at_desk)
        finish(w, claim, &(lewes_outcome){ .fault = LEWES_OVERLOADED });
}

static bool has_room(const lewes_worker *w, uint64_t address)
{
    size_t held = 0;
    for (const lewes_claim *claim = TAILQ_FIRST(&w->waiting); claim; claim = TAILQ_NEXT(claim, in_queue))
        held += claim->address == address;
    for (const lewes_desk *d = w->desks; d < w->desks + w->config->ticket_workers; d++)
        held += d->claim && d->claim->address == address;
    return w->claim_count < w->config->max_queued && held < w->config->max_queued_per_address;
}

static lewes_fault vet(const lewes_connection *c, const sw_lewes_request *request,
                       const sw_lewes_session *session)
{
    sw_status status = sw_lewes_request_check(request, os_time(), session);
    if (status != SW_OK)
        return status == SW_ERR_FORBIDDEN ? LEWES_FOREIGN_IDENTITY : LEWES_BAD_TIMESTAMP;
    if (request->ticket.len > LEWES_MAX_TICKET_NOTE)
        return LEWES_NOT_ONE_TICKET;
    if (request->mode == SW_LEWES_MIXNET && !lewes_account_fits(c->listener->context, request->key))
        return LEWES_MIXNET_FULL;
    return has_room(c->listener->context, c->client.source) ? LEWES_ACCEPTED : LEWES_OVERLOADED;
}

sw_status lewes_registration_take(lewes_connection *c, const sw_lewes_request *request,
                                  const sw_lewes_session *session)
{
    lewes_worker *w = c->listener->context;
    bool tunnel = request->mode == SW_LEWES_DVPN;
    lewes_claim head = { .connection = c,
                         .address = c->client.source,
                         .arrived_ns = os_now(),
                         .job = { .mode = request->mode, .type = request->ticket_type },
                         .ticket_len = request->ticket.len };
    w->metrics.registration_attempts_total++;
    ++*(tunnel ? &w->metrics.registration_dvpn_attempts : &w->metrics.registration_mixnet_attempts);
    lewes_fault fault = vet(c, request, session);
    lewes_claim *claim = fault ? NULL : malloc(sizeof *claim + head.ticket_len);
    if (!claim)
        return answer(w, &head, &(lewes_outcome){ .fault = fault ? fault : LEWES_OVERLOADED });
    *claim = head;
    memcpy(claim->job.key, tunnel ? request->wireguard_key : request->key, sizeof claim->job.key);
    sw_lewes_request_digest(request, claim->job.digest);
    memcpy(claim->ticket, request->ticket.at, claim->ticket_len);
    TAILQ_INSERT_TAIL(&w->waiting, claim, in_queue);
    w->claim_count++;
    ((lewes_visit *)c->data)->claim = claim;
    lewes_connection_hold(c);
    event_active(w->overdue.event, EV_TIMEOUT, 0); /* later, since advancing may close connections */
    return SW_OK;
}
