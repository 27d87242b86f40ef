#include "services/lwf/capsule/send/send.h"

#include <errno.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "services/lwf/capsule/send/delivery.h"
#include "services/lwf/seal.h"

#define MAX_KEPT_BUNDLES (UINT64_C(8) << 30)

typedef struct {
    lwf_capsule capsule;
    const lwf_send_options *options;
    lwf_source *sources;
    const char **directories; /* those among the inputs, then NULL */
    lwf_delivery *deliveries, *current;
    size_t delivery_count;
    lwf_drafts bundles;
    os_path copies;
} sender;

static void on_event(lwf_capsule *c, const sw_lwf_event *event)
{
    lwf_delivery_on_event(((sender *)c)->current, event);
}

/* Mail for us is for `recv` to take. */
static sw_lwf_verdict put_off(void *context, const sw_lwf_event *arrival, void **draft)
{
    (void)context, (void)arrival, (void)draft;
    return SW_LWF_TRY_LATER;
}

static const sw_lwf_store closed_store = { sizeof(sw_lwf_store), .begin = put_off };

/* None of it is freed, since the capsule ends with _exit. */
static void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    if (!memory)
        os_say("out of memory");
    return memory;
}

static bool plan_deliveries(sender *s)
{
    lwf_recipients recipients;
    if (!lwf_contacts_need_all(&s->capsule.contacts, s->options->to, &recipients))
        return false;
    s->current = s->deliveries = allocate(recipients.count, sizeof *s->deliveries);
    if (!s->deliveries)
        return false;
    s->delivery_count = recipients.count;
    for (size_t i = 0; i < recipients.count; i++) {
        lwf_delivery *d = &s->deliveries[i];
        *d = (lwf_delivery){ .capsule = &s->capsule,
                             .options = s->options,
                             .bundles = &s->bundles,
                             .to = recipients.contacts[i] };
        d->messages = allocate(s->options->input_count, sizeof *d->messages);
        if (!d->messages || !lwf_delivery_plan(d))
            return false;
    }
    return true;
}

static bool open_state(sender *s)
{
    const char *state_dir = s->options->node.state_dir;
    os_path sent;
    if (!rt_state_directory(state_dir, "lwf/sent", &sent) ||
        !rt_state_directory(state_dir, "lwf/bundles", &s->bundles.directory))
        return false;
    lwf_remove_stale(sent.text);
    s->bundles.limit = MAX_KEPT_BUNDLES;
    return !s->options->keep_copy || rt_state_directory(state_dir, "lwf/copies", &s->copies);
}

/* All are opened now, since the sandbox will hide them. */
static bool open_inputs(sender *s)
{
    const lwf_send_options *o = s->options;
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });
    s->sources = allocate(o->input_count, sizeof *s->sources);
    s->directories = allocate(o->input_count + 1, sizeof *s->directories);
    if (!s->sources || !s->directories)
        return false;
    for (size_t i = 0, directory_count = 0; i < o->input_count; i++) {
        lwf_source *source = &s->sources[i];
        if (!lwf_source_open(source, &o->inputs[i]))
            return false;
        if (source->is_pipe && !lwf_source_spool(source, s->capsule.home.directory.text, o->max_pipe))
            return false;
        if (source->archive)
            s->directories[directory_count++] = source->path;
    }
    return true;
}

static bool deliver(sender *s, lwf_delivery *d)
{
    size_t count = s->options->input_count;
    s->current = d;
    for (size_t i = 0; i < count; i++)
        if (!lwf_outgoing_begin(&d->messages[i], &s->sources[i], &s->capsule, &d->to->wire.id))
            return false;
    for (size_t i = 0; i < count; i++) {
        lwf_attempt_sync(&d->messages[i].attempt, &s->capsule.home, i + 1 == count);
        rt_heartbeat();
    }
    return lwf_delivery_run(d);
}

static int store_copy(lwf_draft *draft, const char *path)
{
    int err = lwf_draft_finish(draft);
    if (err)
        return err;
    if (fsync(draft->fd) < 0 || rename(draft->path.text, path) < 0)
        return -errno;
    return os_sync_parent(path);
}

/* A bundle from us to us. */
static bool keep_copy(sender *s, lwf_source *source)
{
    lwf_capsule *c = &s->capsule;
    lwf_draft draft = { .fd = -1 };
    lwf_sealing sealing = {
        .seed = c->home.seed,
        .to = &(sw_lwf_contact){ .size = sizeof(sw_lwf_contact), .id = c->home.id },
        .to_count = 1,
        .message = lwf_source_message(source),
        .source = source,
        .workers = &c->workers,
        .write = lwf_draft_write,
        .out = &draft,
    };
    sw_label id = rt_format_hex(sealing.message.id, sizeof sealing.message.id);
    os_path path = os_path_format("%s/%s.lwf", s->copies.text, id.text);
    int err = lwf_draft_open(&draft, &s->bundles, id.text);
    bool sealed = !err && lwf_seal_source(&sealing);
    if (sealed)
        err = store_copy(&draft, path.text);
    lwf_draft_close(&draft);
    if (err)
        os_say("cannot write %s: %s", path.text, strerror(-err));
    if (err || !sealed)
        return false;
    lwf_capsule_await_output(STDOUT_FILENO);
    return s->options->on_result(&(lwf_send_result){ .outcome = LWF_KEPT,
                                                     .name = source->name.text,
                                                     .path = path.text,
                                                     .id = sealing.message.id,
                                                     .size = source->size });
}

static bool send_all(sender *s)
{
    lwf_capsule *c = &s->capsule;
    size_t count = s->options->input_count;
    if (!lwf_capsule_load(c) || !plan_deliveries(s) || !open_state(s) || !open_inputs(s))
        return false;
    if (!lwf_capsule_start(c, (const char *[]){ c->home.directory.text, NULL }, s->directories))
        return false;
    bool sent = true;
    for (size_t i = 0; i < s->delivery_count; i++)
        sent &= deliver(s, &s->deliveries[i]);
    for (size_t i = 0; i < count && sent && s->options->keep_copy; i++)
        sent = keep_copy(s, &s->sources[i]);
    lwf_drafts_prune(&s->bundles);
    if (!sent)
        return false;
    /* Until all have gone, the same command must find the same ids for those that have. */
    for (const lwf_delivery *d = s->deliveries; d < s->deliveries + s->delivery_count; d++)
        for (size_t i = 0; i < count; i++)
            lwf_attempt_end(&d->messages[i].attempt, &c->home);
    return true;
}

int lwf_send_main(int channel, void *context)
{
    static sender s;
    lwf_capsule *c = &s.capsule;
    c->store = &closed_store;
    c->dial_only = true;
    c->notify = on_event;
    lwf_capsule_init(c, channel, context);
    s.options = (const lwf_send_options *)c->options;
    lwf_capsule_exit(c, send_all(&s) ? EXIT_SUCCESS : EXIT_FAILURE);
}
