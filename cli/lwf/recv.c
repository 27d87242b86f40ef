#include "cli/lwf/commands.h"
#include "cli/lwf/receiver.h"
#include "cli/lwf/sent.h"
#include "os/clock.h"

#define TIDY_EVERY (600 * SW_SECOND)
#define LINGER (3 * SW_SECOND) /* in which a sender that missed the last ACK asks again */

enum { RUNNING = -1, MAX_IDS = 25000000 };

static void on_event(lwf_capsule *c, const sw_lwf_event *event)
{
    lwf_receiver *r = (lwf_receiver *)c;
    if (event->kind == SW_LWF_SESSION_DOWN && event->session == r->last_session)
        r->last_arrival_at = 1; /* long ago */
    lwf_couriers_notify(r, event);
}

static void read_resolver(lwf_capsule *c)
{
    lwf_resolver_read(&((lwf_receiver *)c)->resolver);
}

/* The exit status of --once, or RUNNING. */
static int outcome(const lwf_receiver *r)
{
    bool fetches = false, drained = false, failed = r->capsule.refusals[LWF_DISK];
    for (const lwf_courier *c = r->couriers; c < r->couriers + r->courier_count; c++) {
        if ((c->fetch.wanted && !c->drained && !c->fetch.failed) || (c->deposit.wanted && !c->deposit.failed))
            return RUNNING;
        fetches |= c->fetch.wanted;
        drained |= c->drained;
        failed |= c->fetch.wanted && !c->drained && cli_value(r->capsule.call, "relay");
    }
    if (fetches)
        return drained && !failed ? CLI_OK : CLI_FAILED;
    bool quiet = r->last_arrival_at == 1 || (!r->open_letters && os_now() >= r->last_arrival_at + LINGER);
    return r->last_arrival_at && quiet ? CLI_OK : RUNNING;
}

/* A relay on Ethernet needs its interface, whether we fetch from it or leave receipts there. To empty the
 * mailboxes and stop takes no fixed port, which a relay or another user on this host may hold. */
static bool want_relays(lwf_capsule *c)
{
    size_t cursor = 0;
    bool fetches = cli_value(c->call, "relay");
    for (const char *name; (name = cli_next_value(c->call, "relay", &cursor));) {
        const lwf_contact *relay = lwf_contacts_need(&c->contacts, name);
        if (!relay || !lwf_links_want(c, &relay->place))
            return false;
    }
    for (size_t i = 0; i < lwf_contacts_count(&c->contacts); i++) {
        const lwf_contact *relay =
            lwf_contacts_by_name(&c->contacts, lwf_contacts_at(&c->contacts, i)->relay);
        fetches |= relay != NULL;
        if (relay && relay->place.interface[0] && if_nametoindex(relay->place.interface) &&
            !lwf_links_want(c, &relay->place))
            return false;
    }
    if (fetches && !c->no_tx && cli_value(c->call, "once") && !cli_value(c->call, "listen"))
        c->address.port = 0;
    return true;
}

static bool set_up(lwf_receiver *r, uint32_t max_ids)
{
    lwf_capsule *c = &r->capsule;
    return lwf_resolver_start(&r->resolver) && lwf_capsule_load(c) && want_relays(c) &&
           lwf_home_claim(c->call, "lwf/outbox", &r->outbox) && lwf_links_open(c) && lwf_capsule_start(c) &&
           lwf_inbox_open(&r->inbox, c, max_ids) &&
           lwf_capsule_confine(c, (const char *[]){ c->home.directory.text, r->inbox.root.text, NULL });
}

static int serve(lwf_receiver *r)
{
    lwf_capsule *c = &r->capsule;
    bool once = cli_value(c->call, "once");
    uint64_t tidy_at = 0, deadline;
    c->contacts_changed = true;
    do {
        if (os_now() >= tidy_at) {
            lwf_inbox_tidy(&r->inbox);
            lwf_remove_stale(r->outbox.text);
            tidy_at = os_now() + TIDY_EVERY;
        }
        if (c->contacts_changed)
            lwf_couriers_plan(r);
        c->contacts_changed = false;
        deadline = lwf_couriers_run(r);
        if (once && outcome(r) != RUNNING)
            return outcome(r);
    } while (lwf_capsule_turn(c, deadline));
    return CLI_OK;
}

static int run(const cli_call *call)
{
    static lwf_receiver r;
    lwf_capsule *c = &r.capsule;
    uint32_t max_ids = 0;
    c->daemon = true;
    c->no_tx = c->options.dial_only = cli_value(call, "drop-box");
    c->notify = on_event;
    c->helper.child = &r.resolver.child;
    c->helper.readable = read_resolver;
    c->options.store = &lwf_letter_store;
    if (c->no_tx && cli_value(call, "relay"))
        return cli_usage_error(call, "a --drop-box cannot fetch from a --relay");
    if (!cli_number(call, "max-ids", 1, MAX_IDS, &max_ids))
        return CLI_USAGE;
    int status = lwf_capsule_fork(c, call);
    if (status == CLI_OK)
        status = set_up(&r, max_ids) ? serve(&r) : CLI_FAILED;
    rt_child_stop(&r.resolver.child, 1000);
    lwf_capsule_exit(c, status);
}

const cli_command lwf_recv = {
    .name = "recv",
    .summary = "Listen for contacts, fetch from relays, and send and show receipts",
    .details = "Files land in the inbox, in a directory for each sender. Nothing there is ever overwritten.",
    .example = "sealwire lwf recv --inbox ~/inbox\n"
               "sealwire lwf recv --once --relay post",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "once", NULL, "Stop when the mailboxes are empty; with no relay, after the first sender" },
            { "inbox", "DIR", "Where files go (default: lwf/inbox in the state directory)" },
            { "relay", "NAME", "Fetch from here; may be repeated (default: every relay of a contact)" },
            { "accept-any", NULL, "Take mail from strangers too, marked as unverified" },
            { "cleartext", NULL, "Take messages that are signed but not encrypted" },
            { "drop-box", NULL, "Give up the means to transmit, and take only one-way messages" },
            { "max-sessions", "N", "How many sessions at once (default 8)" },
            { "max-size", "SIZE", "Refuse a larger message, or leave it at the relay (default 1G)" },
            { "max-ids", "N", "How many messages to take in 30 days (default 1000000)" },
            LWF_DAEMON_OPTIONS,
            LWF_MTU_OPTION,
            LWF_JSON_OPTION,
            { 0 },
        },
    .run = run,
};
