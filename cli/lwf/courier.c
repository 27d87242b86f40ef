/* Fetches from relays, and takes receipts to them. A receipt waits in the outbox as a bundle, under a name
 * that starts with its relay's CellID. */
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/lwf/receiver.h"
#include "cli/lwf/seal.h"
#include "os/clock.h"

/* Each FETCH also finds out whether the relay has restarted. */
#define FETCH_EVERY (30 * SW_SECOND)
#define RETRY_AFTER (5 * SW_SECOND)

enum { CELL_DIGITS = 2 * SW_LWF_CELL_SIZE, MAX_RECEIPT = 1024 };

static lwf_courier *find(lwf_receiver *r, const uint8_t *cell)
{
    for (size_t i = 0; i < r->courier_count; i++)
        if (memcmp(r->couriers[i].cell, cell, SW_LWF_CELL_SIZE) == 0)
            return &r->couriers[i];
    return NULL;
}

static lwf_courier *hire(lwf_receiver *r, const uint8_t *cell)
{
    lwf_courier *courier = find(r, cell);
    if (!courier && r->courier_count < LWF_MAX_COURIERS) {
        courier = &r->couriers[r->courier_count++];
        memcpy(courier->cell, cell, sizeof courier->cell);
    } else if (!courier) {
        os_warn("cannot deal with more than %d relays", LWF_MAX_COURIERS);
    }
    return courier;
}

static void want_fetch(lwf_receiver *r, const char *name)
{
    const lwf_contact *relay = lwf_contacts_by_name(&r->capsule.contacts, name);
    lwf_courier *courier = relay ? hire(r, relay->wire.id.cell) : NULL;
    if (courier)
        courier->fetch = (lwf_errand){ .wanted = true, .busy = courier->fetch.busy };
}

static int want_deposit(void *context, const char *path, const char *name)
{
    uint8_t cell[SW_LWF_CELL_SIZE];
    (void)path;
    bool named =
        strlen(name) > CELL_DIGITS && sw_hex_decode(cell, sizeof cell, (sw_text){ name, CELL_DIGITS });
    lwf_courier *courier = named ? hire(context, cell) : NULL;
    if (courier)
        courier->deposit.wanted = true;
    return 0;
}

void lwf_couriers_plan(lwf_receiver *r)
{
    const lwf_capsule *c = &r->capsule;
    size_t cursor = 0;
    if (c->no_tx)
        return;
    for (size_t i = 0; i < r->courier_count; i++)
        r->couriers[i].fetch.wanted = false;
    for (const char *name; (name = cli_next_value(c->call, "relay", &cursor));)
        want_fetch(r, name);
    for (size_t i = 0; !cli_value(c->call, "relay") && i < lwf_contacts_count(&c->contacts); i++)
        want_fetch(r, lwf_contacts_at(&c->contacts, i)->relay);
    os_directory_each(r->outbox.text, want_deposit, r);
}

static void fail(lwf_receiver *r, lwf_courier *courier, lwf_errand *errand, const char *why, uint64_t pause)
{
    if (why && !courier->warned)
        os_warn("cannot %s %s: %s", errand == &courier->fetch ? "fetch from" : "leave a receipt at",
                lwf_contacts_name_of(&r->capsule.contacts, courier->cell).text, why);
    courier->warned |= why != NULL;
    errand->failed = true;
    errand->due_at = os_now() + pause;
}

static void start(lwf_receiver *r, lwf_courier *courier, lwf_errand *errand, uint16_t type, sw_text stream)
{
    const lwf_contact *relay = lwf_contacts_by_cell(&r->capsule.contacts, courier->cell);
    if (!relay || !lwf_place_is_set(&relay->place)) {
        fail(r, courier, errand, "there is no way to reach it", FETCH_EVERY);
        return;
    }
    sw_lwf_contact to = relay->wire;
    const char *problem = NULL;
    if (!lwf_links_find(&r->capsule, &relay->place, &to.neighbour)) {
        int err = relay->place.interface[0]
                      ? 0
                      : lwf_resolver_get(&r->resolver, &relay->place.remote, &to.neighbour.udp);
        if (err == EAI_INPROGRESS)
            return;
        problem = relay->place.interface[0] ? "its interface is opened only at a start"
                  : err                     ? gai_strerror(err)
                                            : NULL;
    }
    sw_lwf_send_options options = {
        .size = sizeof options,
        .to = &to,
        .message = sw_lwf_message_make(os_time(), type),
        .data = stream,
        .source = courier,
    };
    errand->busy = !problem && sw_lwf_node_send(r->capsule.node, &options) == SW_OK;
    if (!errand->busy)
        fail(r, courier, errand, problem ? problem : strerror(ENOMEM), RETRY_AFTER);
}

static int load_receipt(void *context, const char *path, const char *name)
{
    lwf_courier *courier = context;
    sw_buffer_release(&courier->receipt);
    if (strncmp(name, rt_format_hex(courier->cell, SW_LWF_CELL_SIZE).text, CELL_DIGITS) != 0 ||
        strchr(name, '.'))
        return 0;
    snprintf(courier->receipt_name, sizeof courier->receipt_name, "%s", name);
    return os_file_read(path, MAX_RECEIPT, &courier->receipt) == 0;
}

static bool is_due(const lwf_errand *errand, uint64_t now, uint64_t *next)
{
    if (errand->wanted && !errand->busy && errand->due_at > now)
        *next = SW_MIN(*next, errand->due_at);
    return errand->wanted && !errand->busy && errand->due_at <= now;
}

uint64_t lwf_couriers_run(lwf_receiver *r)
{
    uint64_t now = os_now(), next = UINT64_MAX;
    for (lwf_courier *c = r->couriers; c < r->couriers + r->courier_count; c++) {
        if (is_due(&c->fetch, now, &next))
            start(r, c, &c->fetch, SW_LWF_FETCH, (sw_text){ 0 });
        if (is_due(&c->deposit, now, &next) &&
            (c->deposit.wanted = os_directory_each(r->outbox.text, load_receipt, c) > 0))
            start(r, c, &c->deposit, SW_LWF_BUNDLE, sw_buffer_text(&c->receipt));
    }
    return next;
}

static const char *explain(sw_status status)
{
    return status == SW_ERR_TIMEOUT ? "no answer"
           : status == SW_ERR_BUSY  ? "it has no room now"
                                    : sw_strerror(status);
}

static void fetched(lwf_receiver *r, lwf_courier *courier, const sw_lwf_event *event)
{
    courier->fetch.busy = courier->fetch.failed = false;
    if (event->status == SW_OK) {
        courier->session = event->session;
        courier->warned = false;
        courier->fetch.due_at = os_now() + (courier->drained ? FETCH_EVERY : RETRY_AFTER);
    } else if (event->status == SW_ERR_REFUSED) { /* which is no surprise at someone else's relay */
        bool expected = !cli_value(r->capsule.call, "relay") && !cli_value(r->capsule.call, "once");
        fail(r, courier, &courier->fetch, expected ? NULL : "it has no mailbox for us", FETCH_EVERY);
    } else {
        fail(r, courier, &courier->fetch, explain(event->status), RETRY_AFTER);
    }
}

static void deposited(lwf_receiver *r, lwf_courier *courier, sw_status status)
{
    courier->deposit.busy = courier->deposit.failed = false;
    if (status == SW_ERR_REFUSED)
        os_warn("dropped a receipt: its recipient has no mailbox at %s",
                lwf_contacts_name_of(&r->capsule.contacts, courier->cell).text);
    if (status != SW_OK && status != SW_ERR_REFUSED)
        fail(r, courier, &courier->deposit, explain(status), RETRY_AFTER);
    else if (unlink(os_path_format("%s/%s", r->outbox.text, courier->receipt_name).text) < 0)
        fail(r, courier, &courier->deposit, strerror(errno), FETCH_EVERY);
}

void lwf_couriers_notify(lwf_receiver *r, const sw_lwf_event *event)
{
    lwf_courier *courier = find(r, event->peer->cell);
    if (courier && event->kind == SW_LWF_SESSION_DOWN && event->session == courier->session)
        courier->fetch.due_at = SW_MIN(courier->fetch.due_at, os_now() + SW_SECOND);
    else if (courier && event->kind == SW_LWF_FINISHED && event->message.type == SW_LWF_FETCH)
        fetched(r, courier, event);
    else if (courier && event->kind == SW_LWF_FINISHED)
        deposited(r, courier, event->status);
}

void lwf_couriers_drained(lwf_receiver *r, const sw_lwf_id *relay)
{
    lwf_courier *courier = find(r, relay->cell);
    if (courier)
        courier->drained = true;
}

static int write_receipt(const lwf_receiver *r, const char *path, const sw_lwf_contact *to,
                         const uint8_t *receipt)
{
    uint8_t bundle[MAX_RECEIPT];
    size_t len;
    sw_lwf_piece piece = { sw_lwf_message_make(os_time(), SW_LWF_RECEIPT), 0, true,
                           sw_bytes(receipt, LWF_RECEIPT_SIZE) };
    sw_lwf_box *box;
    if (sw_lwf_box_new(r->capsule.home.seed, to, &box) != SW_OK)
        return -ENOMEM;
    sw_lwf_box_card(box, bundle);
    sw_lwf_box_seal(box, &piece, bundle + SW_LWF_CARD_FRAME, sizeof bundle - SW_LWF_CARD_FRAME, &len);
    sw_lwf_box_free(box);
    return os_file_replace(path, bundle, SW_LWF_CARD_FRAME + len);
}

static const uint8_t *own_relay(const lwf_receiver *r)
{
    for (size_t i = 0; i < r->courier_count; i++)
        if (r->couriers[i].fetch.wanted)
            return r->couriers[i].cell;
    return NULL;
}

int lwf_couriers_post(lwf_receiver *r, const sw_lwf_id *to, const sw_lwf_id *fallback,
                      const uint8_t receipt[LWF_RECEIPT_SIZE])
{
    const lwf_contacts *contacts = &r->capsule.contacts;
    const lwf_contact *contact = lwf_contacts_by_cell(contacts, to->cell);
    const lwf_contact *relay = contact ? lwf_contacts_by_name(contacts, contact->relay) : NULL;
    const uint8_t *cell = relay                                 ? relay->wire.id.cell
                          : fallback && find(r, fallback->cell) ? fallback->cell
                                                                : own_relay(r);
    if (!cell || r->capsule.no_tx)
        return 0;
    sw_lwf_contact addressee =
        contact ? lwf_addressee(contacts, contact) : (sw_lwf_contact){ sizeof addressee, .id = *to };
    os_path path = os_path_format("%s/%s-%s-%s", r->outbox.text, rt_format_hex(cell, SW_LWF_CELL_SIZE).text,
                                  rt_format_hex(to->cell, SW_LWF_CELL_SIZE).text,
                                  rt_format_hex(receipt, SW_LWF_MESSAGE_ID_SIZE).text);
    int err = write_receipt(r, path.text, &addressee, receipt);
    return err ? err : want_deposit(r, path.text, basename(path.text));
}
