#include "services/lwf/capsule/recv/mail_client.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "services/lwf/seal.h"

/* Each FETCH also finds out whether the relay has restarted. */
#define FETCH_EVERY (30 * SW_SECOND)
#define REDIAL_AFTER (20 * SW_SECOND)     /* a relay that has taken TCP before */
#define PROBE_TCP_AFTER (600 * SW_SECOND) /* any other */
#define ASK_AGAIN_AFTER (5 * SW_SECOND)

enum { CELL_DIGITS = 2 * SW_LWF_CELL_SIZE, MAX_RECEIPT = 1024, FIRST_RETRY_MS = 2000, MAX_RETRY_MS = 8000 };

static lwf_mail_server *find(lwf_mail_client *m, const uint8_t *cell)
{
    for (size_t i = 0; i < m->count; i++)
        if (memcmp(m->servers[i].cell, cell, SW_LWF_CELL_SIZE) == 0)
            return &m->servers[i];
    return NULL;
}

static lwf_mail_server *find_or_add(lwf_mail_client *m, const uint8_t *cell)
{
    lwf_mail_server *server = find(m, cell);
    if (!server && m->count < LWF_MAX_RELAYS) {
        server = &m->servers[m->count++];
        memcpy(server->cell, cell, sizeof server->cell);
        server->fetch.backoff = server->upload.backoff =
            (rt_backoff){ .first_ms = FIRST_RETRY_MS, .max_ms = MAX_RETRY_MS };
    } else if (!server) {
        os_warn("cannot deal with more than %d relays", LWF_MAX_RELAYS);
    }
    return server;
}

static void want_fetch(lwf_mail_client *m, const char *name)
{
    const lwf_contact *relay = lwf_contacts_by_name(&m->capsule->contacts, name);
    lwf_mail_server *server = relay ? find_or_add(m, relay->wire.id.cell) : NULL;
    if (!server)
        return;
    server->fetch.wanted = true;
    server->fetch.failed = false;
    server->fetch.due_at = 0;
}

static int want_upload(void *context, const char *path, const char *name)
{
    uint8_t cell[SW_LWF_CELL_SIZE];
    (void)path;
    bool named =
        strlen(name) > CELL_DIGITS && sw_hex_decode(cell, sizeof cell, (sw_text){ name, CELL_DIGITS });
    lwf_mail_server *server = named ? find_or_add(context, cell) : NULL;
    if (server)
        server->upload.wanted = true;
    return 0;
}

void lwf_mail_client_plan(lwf_mail_client *m)
{
    const lwf_capsule *c = m->capsule;
    if (c->options->no_tx)
        return;
    for (size_t i = 0; i < m->count; i++)
        m->servers[i].fetch.wanted = false;
    for (size_t i = 0; i < m->options->relay_count; i++)
        want_fetch(m, m->options->relays[i]);
    for (size_t i = 0; !m->options->relay_count && i < lwf_contacts_count(&c->contacts); i++)
        want_fetch(m, lwf_contacts_at(&c->contacts, i)->relay);
    os_directory_each(m->outbox.text, want_upload, m);
}

static void fail(lwf_mail_client *m, lwf_mail_server *server, lwf_request *request, const char *why)
{
    if (why && !server->warned)
        os_warn("cannot %s %s: %s", request == &server->fetch ? "fetch from" : "leave a receipt at",
                lwf_contacts_name_of(&m->capsule->contacts, server->cell).text, why);
    server->warned |= why != NULL;
    request->failed = true;
    request->due_at = os_now() + rt_backoff_next(&request->backoff) * SW_MILLISECOND;
}

/* Errors: SW_ERR_BUSY (its name is being looked up), SW_ERR_NOT_FOUND (`problem` says why). */
static sw_status locate(lwf_capsule *c, const lwf_mail_server *server, sw_lwf_contact *to,
                        const char **problem)
{
    const lwf_contact *relay = lwf_contacts_by_cell(&c->contacts, server->cell);
    *problem = "there is no way to reach it";
    if (!relay || !lwf_link_is_set(&relay->link))
        return SW_ERR_NOT_FOUND;
    *to = relay->wire;
    if (lwf_sockets_find(&c->sockets, &relay->link, &to->neighbour))
        return SW_OK;
    *problem = "its interface is opened only at a start";
    if (relay->link.interface[0])
        return SW_ERR_NOT_FOUND;
    return lwf_hosts_find(&c->hosts, &relay->link.remote, &to->neighbour.udp, problem);
}

/* Puts a TCP link in the place of the UDP address, where there is one. False while that is being found out.
 */
static bool prefer_tcp(lwf_capsule *c, lwf_mail_server *server, sw_lwf_neighbour *neighbour)
{
    lwf_connection *tcp = &server->tcp;
    if (tcp->state == LWF_CLOSED && server->dialled) {
        server->dialled = false;
        server->takes_tcp |= tcp->answered;
        if (!tcp->answered)
            server->dial_at = os_now() + (server->takes_tcp ? REDIAL_AFTER : PROBE_TCP_AFTER);
    }
    bool idle = !server->fetch.busy && !server->upload.busy;
    if (tcp->state == LWF_CLOSED && idle && os_now() >= server->dial_at) {
        server->dialled = true;
        lwf_capsule_dial(c, tcp, &neighbour->udp);
    }
    if (tcp->state != LWF_CONNECTED)
        return tcp->state == LWF_CLOSED;
    if (!tcp->answered && server->session) /* the one on UDP, which the node would go on using */
        sw_lwf_node_close(c->node, server->session);
    *neighbour = tcp->neighbour;
    return true;
}

static void start(lwf_mail_client *m, lwf_mail_server *server, lwf_request *request, uint16_t type,
                  sw_text stream)
{
    sw_lwf_contact to;
    const char *problem;
    sw_status status = locate(m->capsule, server, &to, &problem);
    if (status == SW_ERR_NOT_FOUND)
        fail(m, server, request, problem);
    if (status != SW_OK)
        return;
    const lwf_contact *relay = lwf_contacts_by_cell(&m->capsule->contacts, server->cell);
    if (lwf_capsule_may_dial(m->capsule, relay) && !prefer_tcp(m->capsule, server, &to.neighbour))
        return;
    sw_lwf_send_options options = {
        .size = sizeof options,
        .to = &to,
        .message = sw_lwf_message_make(os_time(), type),
        .data = stream,
    };
    status = sw_lwf_node_send(m->capsule->node, &options);
    request->busy = status == SW_OK;
    if (status != SW_OK)
        fail(m, server, request, sw_strerror(status));
}

static int load_receipt(void *context, const char *path, const char *name)
{
    lwf_mail_server *server = context;
    sw_buffer_release(&server->receipt);
    if (strncmp(name, rt_format_hex(server->cell, SW_LWF_CELL_SIZE).text, CELL_DIGITS) != 0 ||
        strchr(name, '.'))
        return 0;
    snprintf(server->receipt_name, sizeof server->receipt_name, "%s", name);
    return os_file_read(path, MAX_RECEIPT, &server->receipt) == 0;
}

static bool is_due(const lwf_request *request, uint64_t now, uint64_t *next)
{
    if (request->wanted && !request->busy && request->due_at > now)
        *next = SW_MIN(*next, request->due_at);
    return request->wanted && !request->busy && request->due_at <= now;
}

uint64_t lwf_mail_client_run(lwf_mail_client *m)
{
    uint64_t now = os_now(), next = UINT64_MAX;
    for (lwf_mail_server *c = m->servers; c < m->servers + m->count; c++) {
        if (c->must_hang_up)
            lwf_capsule_hang_up(m->capsule, &c->tcp);
        c->must_hang_up = false;
        if (is_due(&c->fetch, now, &next))
            start(m, c, &c->fetch, SW_LWF_FETCH, (sw_text){ 0 });
        if (!is_due(&c->upload, now, &next))
            continue;
        c->upload.wanted = os_directory_each(m->outbox.text, load_receipt, c) > 0;
        if (c->upload.wanted)
            start(m, c, &c->upload, SW_LWF_BUNDLE, sw_buffer_text(&c->receipt));
    }
    return next;
}

static const char *explain(sw_status status)
{
    if (status == SW_ERR_TIMEOUT)
        return "no answer";
    if (status == SW_ERR_STATE)
        return "the connection was lost";
    if (status == SW_ERR_BUSY)
        return "it has no room now";
    return sw_strerror(status);
}

static void on_fetched(lwf_mail_client *m, lwf_mail_server *server, const sw_lwf_event *event)
{
    server->fetch.busy = server->fetch.failed = false;
    if (event->status == SW_OK) {
        server->warned = false;
        rt_backoff_reset(&server->fetch.backoff);
        server->fetch.due_at = os_now() + (server->drained ? FETCH_EVERY : ASK_AGAIN_AFTER);
    } else if (event->status == SW_ERR_REFUSED) { /* which is no surprise at someone else's relay */
        bool expected = !m->options->relay_count && !m->options->once;
        fail(m, server, &server->fetch, expected ? NULL : "it has no mailbox for us");
        server->fetch.due_at = os_now() + FETCH_EVERY;
    } else {
        fail(m, server, &server->fetch, explain(event->status));
    }
}

static void on_uploaded(lwf_mail_client *m, lwf_mail_server *server, sw_status status)
{
    server->upload.busy = server->upload.failed = false;
    if (status == SW_ERR_REFUSED)
        os_warn("dropped a receipt: its recipient has no mailbox at %s",
                lwf_contacts_name_of(&m->capsule->contacts, server->cell).text);
    if (status != SW_OK && status != SW_ERR_REFUSED)
        fail(m, server, &server->upload, explain(status));
    else if (unlink(os_path_format("%s/%s", m->outbox.text, server->receipt_name).text) < 0)
        fail(m, server, &server->upload, strerror(errno));
    else
        rt_backoff_reset(&server->upload.backoff);
}

static void on_finished(lwf_mail_client *m, lwf_mail_server *server, const sw_lwf_event *event)
{
    bool is_fetch = event->message.type == SW_LWF_FETCH;
    bool link_failed = event->status == SW_ERR_TIMEOUT || event->status == SW_ERR_STATE;
    bool on_tcp = event->neighbour.interface & SW_LWF_STREAM;
    server->must_hang_up |= on_tcp && link_failed;
    if (event->session)
        server->session = event->session;
    if (on_tcp && link_failed && !server->tcp.answered) /* it is tried again at once, over UDP */
        (is_fetch ? &server->fetch : &server->upload)->busy = false;
    else if (is_fetch)
        on_fetched(m, server, event);
    else
        on_uploaded(m, server, event->status);
}

void lwf_mail_client_on_event(lwf_mail_client *m, const sw_lwf_event *event)
{
    lwf_mail_server *server = find(m, event->peer->cell);
    if (!server)
        return;
    if (event->kind == SW_LWF_SESSION_DOWN && event->session == server->session)
        server->fetch.due_at = SW_MIN(server->fetch.due_at, os_now() + SW_SECOND);
    if (event->kind == SW_LWF_FINISHED)
        on_finished(m, server, event);
}

void lwf_mail_client_on_drained(lwf_mail_client *m, const sw_lwf_id *relay)
{
    lwf_mail_server *server = find(m, relay->cell);
    if (server)
        server->drained = true;
}

static int write_receipt(const lwf_mail_client *m, const char *path, const sw_lwf_contact *to,
                         const uint8_t *receipt)
{
    uint8_t bundle[MAX_RECEIPT];
    size_t len;
    sw_lwf_piece piece = { sw_lwf_message_make(os_time(), SW_LWF_RECEIPT), 0, true,
                           sw_bytes(receipt, LWF_RECEIPT_SIZE) };
    sw_lwf_box *box;
    if (sw_lwf_box_new(m->capsule->home.seed, to, &box) != SW_OK)
        return -ENOMEM;
    sw_lwf_box_card(box, bundle);
    sw_lwf_box_seal(box, &piece, bundle + SW_LWF_CARD_FRAME, sizeof bundle - SW_LWF_CARD_FRAME, &len);
    sw_lwf_box_free(box);
    return os_file_replace(path, bundle, SW_LWF_CARD_FRAME + len);
}

/* The sender's own, else the one that the mail came from, else the first that we fetch from, else NULL. */
static const uint8_t *relay_for_receipt(lwf_mail_client *m, const lwf_contact *sender,
                                        const sw_lwf_id *source)
{
    const lwf_contact *relay = sender ? lwf_contacts_by_name(&m->capsule->contacts, sender->relay) : NULL;
    if (relay)
        return relay->wire.id.cell;
    if (source && find(m, source->cell))
        return source->cell;
    for (size_t i = 0; i < m->count; i++)
        if (m->servers[i].fetch.wanted)
            return m->servers[i].cell;
    return NULL;
}

int lwf_mail_client_add_receipt(lwf_mail_client *m, const sw_lwf_id *to, const sw_lwf_id *fallback,
                                const uint8_t receipt[LWF_RECEIPT_SIZE])
{
    const lwf_contacts *contacts = &m->capsule->contacts;
    const lwf_contact *contact = lwf_contacts_by_cell(contacts, to->cell);
    const uint8_t *cell = relay_for_receipt(m, contact, fallback);
    if (!cell || m->options->node.no_tx)
        return 0;
    sw_lwf_contact recipient =
        contact ? lwf_recipient(contacts, contact) : (sw_lwf_contact){ sizeof recipient, .id = *to };
    os_path path = os_path_format("%s/%s-%s-%s", m->outbox.text, rt_format_hex(cell, SW_LWF_CELL_SIZE).text,
                                  rt_format_hex(to->cell, SW_LWF_CELL_SIZE).text,
                                  rt_format_hex(receipt, SW_LWF_MESSAGE_ID_SIZE).text);
    int err = write_receipt(m, path.text, &recipient, receipt);
    return err ? err : want_upload(m, path.text, basename(path.text));
}
