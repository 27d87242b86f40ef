/* Tries each way to a contact in turn: its own link, its relay's switch, its mailbox. */
#include <sys/resource.h>
#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/parcel.h"
#include "cli/lwf/seal.h"
#include "cli/output.h"
#include "os/clock.h"
#include "runtime/progress.h"

typedef enum { DIRECT, THROUGH_RELAY, MAILBOX, WAYS } way;

typedef struct {
    lwf_capsule capsule;
    const lwf_contact *to, *relay;
    sw_lwf_mode mode;
    sw_lwf_contact hops[WAYS]; /* whom each way dials */
    bool open[WAYS];
    uint32_t timeout_secs;
    uint64_t session; /* with the recipient */
    bool relay_up, waiting;
    sw_status status; /* of what was waited for */
    lwf_parcel *parcels;
    size_t count;
    bool on_terminal;
} sender;

static const char *label(const lwf_parcel *p)
{
    return p->name[0] ? p->name : "message";
}

static void on_event(lwf_capsule *c, const sw_lwf_event *event)
{
    sender *s = (sender *)c;
    bool with_relay = s->relay && memcmp(event->peer, &s->relay->wire.id, sizeof *event->peer) == 0;
    if (event->kind == SW_LWF_SESSION_UP || event->kind == SW_LWF_SESSION_DOWN) {
        if (with_relay)
            s->relay_up = event->kind == SW_LWF_SESSION_UP;
        else
            s->session = event->kind == SW_LWF_SESSION_UP ? event->session : 0;
    }
    if (event->kind == SW_LWF_NO_ANSWER && with_relay)
        s->status = SW_ERR_TIMEOUT;
    if (event->kind == SW_LWF_FINISHED) {
        s->status = event->status;
        s->waiting = false;
    }
}

/* Mail for us is for `recv` to take. */
static sw_lwf_verdict put_off(void *context, const sw_lwf_event *arrival, void **draft)
{
    (void)context, (void)arrival, (void)draft;
    return SW_LWF_TRY_LATER;
}

static const sw_lwf_store closed_store = { sizeof(sw_lwf_store), .begin = put_off };

static void turn(sender *s, uint64_t deadline)
{
    if (!lwf_capsule_turn(&s->capsule, deadline))
        lwf_capsule_exit(&s->capsule, CLI_FAILED);
}

static sw_status transfer(sender *s, const sw_lwf_contact *to, lwf_parcel *p)
{
    sw_lwf_send_options options = {
        .size = sizeof options,
        .to = to,
        .mode = s->mode,
        .message = p->message,
        .data = sw_buffer_text(&p->head),
        .read = p->fd >= 0 ? lwf_parcel_read : NULL,
        .source = p,
    };
    s->status = sw_lwf_node_send(s->capsule.node, &options);
    s->waiting = s->status == SW_OK;
    rt_progress progress = rt_progress_start(s->on_terminal && p->fd >= 0);
    while (s->waiting) {
        turn(s, progress.due_at);
        rt_progress_show(&progress, p->position, p->size);
    }
    rt_progress_end(&progress);
    return s->status;
}

/* A relay forwards only for those who have a session with it. */
static sw_status reach_relay(sender *s)
{
    s->status = s->relay_up ? SW_OK : sw_lwf_node_dial(s->capsule.node, os_time(), &s->hops[MAILBOX]);
    while (s->status == SW_OK && !s->relay_up)
        turn(s, UINT64_MAX);
    return s->status;
}

static bool is_last(const sender *s, way w)
{
    while (++w < WAYS)
        if (s->open[w])
            return false;
    return true;
}

static sw_status try_way(sender *s, way w, lwf_parcel *p)
{
    lwf_parcel bundle = { .fd = -1 };
    uint64_t until = os_now() + (is_last(s, w) ? s->timeout_secs * SW_SECOND : 0);
    sw_status status = SW_ERR_TRUNCATED;
    if (w != MAILBOX || lwf_parcel_seal(p, &s->capsule, s->to, &bundle)) {
        do {
            status = w == THROUGH_RELAY ? reach_relay(s) : SW_OK;
            if (status == SW_OK)
                status = transfer(s, &s->hops[w], w == MAILBOX ? &bundle : p);
        } while (status == SW_ERR_TIMEOUT && os_now() < until);
    }
    os_close(&bundle.fd);
    return status;
}

static bool report(const sender *s, const lwf_parcel *p, way w)
{
    const char *word = w == MAILBOX ? "queued" : s->mode == SW_LWF_MODE_A ? "delivered" : "sent";
    const char *relay = w == DIRECT ? NULL : s->relay->name;
    if (cli_value(s->capsule.call, "json"))
        return cli_print_json(json_pack("{ss ss ss ss sI ss?}", "status", word, "to", s->to->name, "name",
                                        p->name, "id",
                                        rt_format_hex(p->message.id, sizeof p->message.id).text, "bytes",
                                        (json_int_t)p->size, "relay", relay)) == CLI_OK;
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "%s ", word);
    rt_add_untrusted(&out, label(p));
    if (w == MAILBOX)
        sw_buffer_printf(&out, " for %s at %s\n", s->to->name, relay);
    else
        sw_buffer_printf(&out, " to %s\n", s->to->name);
    return cli_print(&out) == CLI_OK;
}

static void explain(const sender *s, const lwf_parcel *p, way w, sw_status status)
{
    const char *who = w == MAILBOX || (w == THROUGH_RELAY && !s->relay_up) ? s->relay->name : s->to->name;
    if (status == SW_ERR_TIMEOUT) {
        os_say("cannot send %s: no answer from %s", label(p), who);
        os_hint("check that %s is running there, and has you as a contact with the same --kdf",
                who == s->to->name ? "'recv'" : "'relay'");
    } else if (status == SW_ERR_REFUSED) {
        os_say("cannot send %s: %s refused it", label(p), who);
        os_hint(w == MAILBOX ? "it may be too large, or the relay has no such mailbox"
                             : "it may be above their --max-size");
    } else if (status == SW_ERR_BUSY) {
        os_say("cannot send %s: %s has no room for it now; try later", label(p), who);
    } else if (status != SW_ERR_TRUNCATED) { /* which has been explained */
        os_say("cannot send %s: %s", label(p), sw_strerror(status));
    }
}

static bool deliver(sender *s, lwf_parcel *p)
{
    for (way w = DIRECT; w < WAYS; w++) {
        sw_status status = s->open[w] ? try_way(s, w, p) : SW_ERR_TIMEOUT;
        if (status == SW_OK)
            return report(s, p, w);
        if (!s->open[w])
            continue;
        s->open[w] = status != SW_ERR_TIMEOUT; /* the other files need not wait for it again */
        if (status == SW_ERR_TIMEOUT && s->session)
            sw_lwf_node_close(s->capsule.node, s->session);
        if (is_last(s, w) || (status != SW_ERR_TIMEOUT && status != SW_ERR_BUSY)) {
            explain(s, p, w, status);
            return false;
        }
    }
    os_say("cannot send %s: nobody answers", label(p));
    return false;
}

static bool choose_ways(sender *s, const cli_call *call)
{
    lwf_capsule *c = &s->capsule;
    bool queue = cli_value(call, "queue");
    s->to = lwf_contacts_need(&c->contacts, call->arguments[0]);
    if (!s->to || (s->to->relay[0] && !(s->relay = lwf_contacts_need(&c->contacts, s->to->relay))))
        return false;
    bool has_relay = s->relay && lwf_place_is_set(&s->relay->place) && s->mode == SW_LWF_MODE_A;
    s->open[DIRECT] = lwf_place_is_set(&s->to->place) && !queue;
    s->open[THROUGH_RELAY] = has_relay && !queue;
    s->open[MAILBOX] = has_relay && !cli_value(call, "live");
    if (!s->open[DIRECT] && !has_relay) {
        os_say("there is no way to %s %s", queue ? "queue mail for" : "reach", s->to->name);
        os_hint("add the contact again with --replace and %s, or use 'seal'",
                queue ? "--relay" : "--at, --eth, --via or --relay");
        return false;
    }
    return (!s->open[DIRECT] || lwf_links_want(c, &s->to->place)) &&
           (!has_relay || lwf_links_want(c, &s->relay->place));
}

static bool find_hops(sender *s)
{
    s->hops[DIRECT] = s->to->wire;
    s->open[DIRECT] =
        s->open[DIRECT] && lwf_links_resolve(&s->capsule, &s->to->place, &s->hops[DIRECT].neighbour);
    if (is_last(s, DIRECT))
        return s->open[DIRECT];
    s->hops[MAILBOX] = s->relay->wire;
    if (!lwf_links_resolve(&s->capsule, &s->relay->place, &s->hops[MAILBOX].neighbour))
        s->open[THROUGH_RELAY] = s->open[MAILBOX] = false;
    s->hops[THROUGH_RELAY] = lwf_addressee(&s->capsule.contacts, s->to);
    s->hops[THROUGH_RELAY].neighbour = s->hops[MAILBOX].neighbour;
    s->hops[THROUGH_RELAY].relayed = true;
    return s->open[DIRECT] || !is_last(s, DIRECT);
}

/* All are opened now, since the sandbox will hide them. */
static int open_parcels(sender *s, const cli_call *call)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });
    const char *text = cli_value(call, "message");
    os_path sent;
    s->parcels = calloc(call->argument_count, sizeof *s->parcels);
    if (!s->parcels)
        os_say("out of memory");
    if (!s->parcels || !cli_state_directory(call, "lwf/sent", &sent))
        return CLI_FAILED;
    lwf_remove_stale(sent.text);
    int status = CLI_OK;
    for (size_t i = text ? 0 : 1; i < call->argument_count && status == CLI_OK; i++)
        status = lwf_parcel_open(&s->parcels[s->count++], &s->capsule, &s->to->wire.id,
                                 i ? call->arguments[i] : NULL, text);
    return status;
}

static int send_all(sender *s, const cli_call *call)
{
    lwf_capsule *c = &s->capsule;
    if (!lwf_capsule_load(c) || !choose_ways(s, call) || !lwf_links_open(c) || !find_hops(s) ||
        !lwf_capsule_start(c))
        return CLI_FAILED;
    int status = open_parcels(s, call);
    if (status != CLI_OK)
        return status;
    if (!lwf_capsule_confine(c, (const char *[]){ c->home.directory.text, NULL }))
        return CLI_FAILED;
    for (size_t i = 0; i < s->count; i++)
        if (!deliver(s, &s->parcels[i]))
            status = CLI_FAILED;
    /* Until all have gone, the same command must find the same ids for those that have. */
    for (size_t i = 0; i < s->count && status == CLI_OK; i++)
        lwf_attempt_end(&s->parcels[i].attempt, &c->home);
    return status;
}

static int run(const cli_call *call)
{
    static sender s;
    bool one_way = cli_value(call, "one-way"), cleartext = cli_value(call, "cleartext");
    if (call->argument_count == 1 && !cli_value(call, "message"))
        return cli_usage_error(call, "there is nothing to send: name a FILE, - for stdin, or --message");
    if (!!cli_value(call, "live") + !!cli_value(call, "queue") + (one_way || cleartext) > 1)
        return cli_usage_error(call, "choose one of --live, --queue and --one-way or --cleartext");
    if (cli_value(call, "name") && call->argument_count != 2)
        return cli_usage_error(call, "--name goes with exactly one FILE");
    if (!cli_number(call, "timeout", 0, 365 * 86400, &s.timeout_secs))
        return CLI_USAGE;
    s.mode = cleartext ? SW_LWF_MODE_CLEAR : one_way ? SW_LWF_MODE_B : SW_LWF_MODE_A;
    s.on_terminal = isatty(STDERR_FILENO);
    s.capsule.no_rx = s.mode != SW_LWF_MODE_A;
    s.capsule.notify = on_event;
    s.capsule.options.dial_only = true;
    s.capsule.options.store = &closed_store;
    int status = lwf_capsule_fork(&s.capsule, call);
    lwf_capsule_exit(&s.capsule, status == CLI_OK ? send_all(&s, call) : status);
}

const cli_command lwf_send = {
    .name = "send",
    .arguments = "NAME [FILE...]",
    .summary = "Deliver files or text to a contact, or queue them at its relay",
    .details =
        "'delivered' means on the contact's disk, and 'queued' on the relay's; 'recv' then shows the "
        "receipt.\n"
        "If it is interrupted, run the same command again: nothing arrives twice. FILE may be - for stdin.",
    .example = "sealwire lwf send bob report.pdf -m 'the figures for March'",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "message", "TEXT", "Send this text" },
            { "name", "NAME", "Send the one FILE under this name" },
            { "live", NULL, "Never queue" },
            { "queue", NULL, "Queue at once, without trying to deliver" },
            { "one-way", NULL, "Send stored-mode frames on the contact's link, and expect no answer" },
            { "cleartext", NULL, "The same, signed but NOT encrypted" },
            { "timeout", "SECONDS", "Keep trying the last way for this long (default 5)" },
            { "max-pipe", "SIZE", "Refuse a longer pipe, which is first copied to disk (default 1G)" },
            { "listen", "ADDRESS", "Send from here, as a switch's route needs (default: any free port)" },
            LWF_MTU_OPTION,
            LWF_JSON_OPTION,
            { 0 },
        },
    .letters = "m",
    .run = run,
};
