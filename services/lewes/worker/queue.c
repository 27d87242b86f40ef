#include "services/lewes/worker/queue.h"

#include "os/clock.h"
#include "services/lewes/wire.h"

enum { MAX_WAIT_MS = 10000, MAX_RESPONSE = 512 }; /* a ticket is good for 30 s, and must not go stale here */

struct lewes_pending {
    TAILQ_ENTRY(lewes_pending) in_queue;
    lewes_connection *connection; /* NULL once it has closed */
    lewes_pending **owner;
    uint64_t address, arrived_ns;
    bool dispatched, wants_balance;
    uint8_t x25519[SW_LEWES_KEY_SIZE]; /* a mixnet client's */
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

static void count_attempt(lewes_metrics *m, bool tunnel)
{
    m->registration_attempts_total++;
    ++*(tunnel ? &m->registration_dvpn_attempts : &m->registration_mixnet_attempts);
}

/* A first step counts as a registration only if it is refused. */
static void record(lewes_queue *q, const lewes_pending *p, const lewes_outcome *o, sw_status status)
{
    bool tunnel = p->job.mode == SW_LEWES_DVPN;
    if (!p->ticket_len && (status == SW_OK || status == SW_ERR_UNPAID)) {
        q->metrics->registration_lookups++;
        return;
    }
    if (!p->ticket_len)
        count_attempt(q->metrics, tunnel);
    count(q->metrics, tunnel, o, status);
    rt_histogram_add(&q->metrics->registration_time, os_now() - p->arrived_ns);
    lewes_log_add(&q->log, &p->job, o);
}

static sw_status answer(lewes_queue *q, const lewes_pending *p, const lewes_outcome *o)
{
    bool tunnel = p->job.mode == SW_LEWES_DVPN;
    sw_lewes_response response = {
        .size = sizeof response, .mode = p->job.mode, .balance = o->balance, .endpoint = o->endpoint
    };
    lewes_fault_explain(o->fault, &response);
    memcpy(response.key, tunnel ? o->wireguard_key : q->key, sizeof response.key);
    memcpy(response.sphinx_key, q->sphinx_key, sizeof response.sphinx_key);
    memcpy(response.ipv4, o->addresses.ipv4, sizeof response.ipv4);
    memcpy(response.ipv6, o->addresses.ipv6, sizeof response.ipv6);
    response.has_balance = p->wants_balance;
    response.expires = (uint32_t)SW_MIN(o->expires, (int64_t)UINT32_MAX);
    record(q, p, o, response.status);

    uint8_t data[MAX_RESPONSE];
    size_t len = 0;
    sw_status status = p->connection
                           ? lewes_codec_of(p->job.wire).write_response(&response, data, sizeof data, &len)
                           : SW_ERR_STATE;
    if (!tunnel && !o->fault && lewes_accounts_open(q->accounts, p->job.key, p->x25519, o) && p->connection)
        sw_lewes_link_admit(p->connection->link);
    if (status == SW_OK)
        status = lewes_connection_send(p->connection, sw_bytes(data, len));
    q->metrics->errors_send_response += status != SW_OK;
    return status;
}

static void finish(lewes_queue *q, lewes_pending *p, const lewes_outcome *outcome)
{
    lewes_connection *c = p->connection;
    lewes_pending **owner = p->owner;
    sw_status status = answer(q, p, outcome);
    if (!p->dispatched)
        TAILQ_REMOVE(&q->waiting, p, in_queue);
    q->count--;
    sw_wipe_and_free(p, sizeof *p);
    if (c)
        *owner = NULL;
    if (c && status != SW_OK)
        lewes_connection_close(c, status);
}

/* A retry waits for the request that it repeats, so that it gets that answer and no other. */
static lewes_slot *find_slot(lewes_queue *q, const lewes_pending *p)
{
    lewes_slot *vacant = NULL;
    for (lewes_slot *s = q->slots; s < q->slots + q->slot_count; s++) {
        if (s->busy_with && memcmp(s->busy_with->job.digest, p->job.digest, sizeof p->job.digest) == 0)
            return NULL;
        if (!s->busy_with)
            vacant = s;
    }
    return vacant;
}

static void dispatch(lewes_queue *q, lewes_pending *p, lewes_slot *slot)
{
    TAILQ_REMOVE(&q->waiting, p, in_queue);
    p->dispatched = true;
    slot->busy_with = p;
    if (lewes_message_send(slot->channel, LEWES_MSG_JOB, sw_bytes(&p->job, sizeof p->job),
                           sw_bytes(p->ticket, p->ticket_len)) < 0)
        event_base_loopbreak(q->base);
}

static void advance(void *queue)
{
    lewes_queue *q = queue;
    uint64_t now = os_now(), patience = MAX_WAIT_MS * SW_MILLISECOND, next_due = UINT64_MAX;
    for (lewes_pending *p = TAILQ_FIRST(&q->waiting), *next; p; p = next) {
        lewes_slot *slot = find_slot(q, p);
        next = TAILQ_NEXT(p, in_queue);
        if (now >= p->arrived_ns + patience)
            finish(q, p, &(lewes_outcome){ .fault = LEWES_OVERLOADED });
        else if (slot)
            dispatch(q, p, slot);
        else
            next_due = SW_MIN(next_due, p->arrived_ns + patience);
    }
    rt_event_at(&q->advance, next_due);
}

static void on_outcome(void *slot)
{
    lewes_slot *s = slot;
    lewes_pending *p = s->busy_with;
    rt_message message;
    if (rt_channel_recv(s->channel, sizeof(lewes_outcome), &message) < 0 || !p) {
        event_base_loopbreak(s->queue->base);
    } else {
        s->busy_with = NULL;
        finish(s->queue, p, (const void *)message.body.data);
        advance(s->queue);
    }
    rt_message_release(&message);
}

void lewes_queue_abandon(lewes_queue *q, lewes_pending *p)
{
    p->connection = NULL;
    if (!p->dispatched)
        finish(q, p, &(lewes_outcome){ .fault = LEWES_OVERLOADED });
}

static bool has_room(const lewes_queue *q, uint64_t address)
{
    size_t held = 0;
    for (const lewes_pending *p = TAILQ_FIRST(&q->waiting); p; p = TAILQ_NEXT(p, in_queue))
        held += p->address == address;
    for (const lewes_slot *s = q->slots; s < q->slots + q->slot_count; s++)
        held += s->busy_with && s->busy_with->address == address;
    return q->count < q->config->max_queued && held < q->config->max_queued_per_address;
}

static lewes_fault screen(const lewes_queue *q, const lewes_connection *c, const sw_lewes_request *request,
                          const sw_lewes_session *session)
{
    sw_status status = sw_lewes_request_check(request, os_time(), session);
    if (status != SW_OK)
        return status == SW_ERR_FORBIDDEN ? LEWES_FOREIGN_IDENTITY : LEWES_BAD_TIMESTAMP;
    if (request->ticket.len > LEWES_MAX_JOB_TICKET)
        return LEWES_NOT_ONE_TICKET;
    if (request->mode == SW_LEWES_MIXNET && !lewes_accounts_have_room(q->accounts, request->key, q->count))
        return LEWES_MIXNET_FULL;
    return has_room(q, c->client.source) ? LEWES_ACCEPTED : LEWES_OVERLOADED;
}

/* A mixnet key that is not the session's is refused before it gets to a thread. */
static void name_client(lewes_pending *p, const sw_lewes_request *request, const sw_lewes_session *session)
{
    lewes_job *job = &p->job;
    if (request->mode == SW_LEWES_MIXNET) {
        memcpy(job->key, request->key, sizeof job->key);
        job->key_is_proved = sw_lewes_sphinx_key(job->key, p->x25519) == SW_OK;
        return;
    }
    memcpy(job->key, request->wireguard_key, sizeof job->key);
    memcpy(job->psk, request->psk, sizeof job->psk);
    job->key_is_proved = session->wire == 2 && memcmp(session->peer_key, job->key, sizeof job->key) == 0;
}

sw_status lewes_queue_add(lewes_queue *q, lewes_connection *c, lewes_pending **owner,
                          const sw_lewes_request *request, const sw_lewes_session *session)
{
    lewes_pending head = {
        .connection = c,
        .owner = owner,
        .address = c->client.source,
        .arrived_ns = os_now(),
        .job = { .mode = request->mode, .type = request->ticket_type, .wire = session->wire },
        .wants_balance = request->wants_balance,
        .ticket_len = request->ticket.len
    };
    name_client(&head, request, session);
    if (request->ticket.len)
        count_attempt(q->metrics, request->mode == SW_LEWES_DVPN);
    lewes_fault fault = screen(q, c, request, session);
    lewes_pending *p = fault ? NULL : malloc(sizeof *p + head.ticket_len);
    if (!p)
        return answer(q, &head, &(lewes_outcome){ .fault = fault ? fault : LEWES_OVERLOADED });
    *p = head;
    sw_lewes_request_digest(request, p->job.digest);
    if (p->ticket_len)
        memcpy(p->ticket, request->ticket.at, p->ticket_len);
    TAILQ_INSERT_TAIL(&q->waiting, p, in_queue);
    q->count++;
    *owner = p;
    lewes_connection_hold(c);
    event_active(q->advance.event, EV_TIMEOUT, 0); /* later, since advancing may close connections */
    return SW_OK;
}

bool lewes_queue_init(lewes_queue *q)
{
    TAILQ_INIT(&q->waiting);
    if (!lewes_log_init(&q->log, q->base, q->config->mock))
        return false;
    return rt_event_init(&q->advance, q->base, -1, 0, advance, q);
}

bool lewes_queue_add_slot(lewes_queue *q, int channel)
{
    lewes_slot *s = &q->slots[q->slot_count++];
    *s = (lewes_slot){ .queue = q, .channel = channel };
    return rt_event_on_readable(&s->readable, q->base, channel, on_outcome, s);
}
