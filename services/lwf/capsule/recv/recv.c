#include "os/clock.h"
#include "services/lwf/capsule/recv/receiver.h"
#include "services/lwf/capsule/sent.h"

#define TIDY_EVERY (600 * SW_SECOND)
#define LINGER (3 * SW_SECOND) /* in which a sender that missed the last ACK asks again */

enum { RUNNING = -1 };

static void on_event(lwf_capsule *c, const sw_lwf_event *event)
{
    lwf_receiver *r = (lwf_receiver *)c;
    if (event->kind == SW_LWF_SESSION_DOWN && event->session == r->last_session)
        r->last_arrival_at = 1; /* long ago */
    lwf_mail_client_on_event(&r->mail, event);
}

/* The exit status of --once, or RUNNING. */
static int outcome(const lwf_receiver *r)
{
    bool fetches = false, drained = false, failed = r->capsule.report.refusals[LWF_DISK];
    for (const lwf_mail_server *c = r->mail.servers; c < r->mail.servers + r->mail.count; c++) {
        if ((c->fetch.wanted && !c->drained && !c->fetch.failed) || (c->upload.wanted && !c->upload.failed))
            return RUNNING;
        fetches |= c->fetch.wanted;
        drained |= c->drained;
        failed |= c->fetch.wanted && !c->drained && r->options->relay_count;
    }
    if (fetches)
        return drained && !failed ? EXIT_SUCCESS : EXIT_FAILURE;
    bool quiet = r->last_arrival_at == 1 || (!r->open_messages && os_now() >= r->last_arrival_at + LINGER);
    return r->last_arrival_at && quiet ? EXIT_SUCCESS : RUNNING;
}

/* A relay on Ethernet needs its interface, whether we fetch from it or leave receipts there. To empty the
 * mailboxes and stop takes no fixed port, which a relay or another user on this host may hold. */
static bool want_relays(lwf_capsule *c, const lwf_recv_options *o)
{
    bool fetches = o->relay_count;
    for (size_t i = 0; i < o->relay_count; i++) {
        const lwf_contact *relay = lwf_contacts_need(&c->contacts, o->relays[i]);
        if (!relay || !lwf_sockets_add(&c->sockets, &relay->link))
            return false;
    }
    for (size_t i = 0; i < lwf_contacts_count(&c->contacts); i++) {
        const lwf_contact *relay =
            lwf_contacts_by_name(&c->contacts, lwf_contacts_at(&c->contacts, i)->relay);
        fetches |= relay != NULL;
        if (relay && relay->link.interface[0] && if_nametoindex(relay->link.interface) &&
            !lwf_sockets_add(&c->sockets, &relay->link))
            return false;
    }
    if (fetches && !o->node.no_tx && o->once && !o->node.listen_chosen)
        c->sockets.address.port = 0;
    return true;
}

static bool set_up(lwf_receiver *r)
{
    lwf_capsule *c = &r->capsule;
    if (!lwf_capsule_load(c) || !want_relays(c, r->options))
        return false;
    if (!lwf_home_claim(&c->home, "recv", "lwf/outbox", &r->mail.outbox) ||
        !lwf_inbox_open(&r->inbox, r->options, &c->home, &c->report))
        return false;
    if (!lwf_capsule_start(c, (const char *[]){ c->home.directory.text, r->inbox.root.text, NULL }, NULL))
        return false;
    return lwf_capsule_ready(c);
}

static int serve(lwf_receiver *r)
{
    lwf_capsule *c = &r->capsule;
    uint64_t tidy_at = 0, deadline;
    c->contacts_changed = true;
    do {
        if (os_now() >= tidy_at) {
            lwf_inbox_tidy(&r->inbox);
            lwf_remove_stale(r->mail.outbox.text);
            tidy_at = os_now() + TIDY_EVERY;
        }
        lwf_drafts_save(&r->inbox.drafts);
        if (c->contacts_changed)
            lwf_mail_client_plan(&r->mail);
        c->contacts_changed = false;
        deadline = lwf_mail_client_run(&r->mail);
        if (r->options->once && outcome(r) != RUNNING)
            return outcome(r);
    } while (lwf_capsule_turn(c, deadline));
    return EXIT_SUCCESS;
}

int lwf_recv_main(int channel, void *context)
{
    static lwf_receiver r;
    lwf_capsule *c = &r.capsule;
    lwf_capsule_init(c, channel, context);
    c->store = &lwf_incoming_store;
    c->dial_only = c->options->no_tx;
    c->notify = on_event;
    r.options = r.mail.options = (const lwf_recv_options *)c->options;
    r.mail.capsule = c;
    lwf_capsule_exit(c, set_up(&r) ? serve(&r) : EXIT_FAILURE);
}
