/* Hands out mail, and keeps the switch's routes in step with the sessions. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "os/clock.h"
#include "runtime/metrics.h"
#include "services/lwf/capsule/draft.h"
#include "services/lwf/capsule/relay/mailbox.h"

#define PRUNE_EVERY (600 * SW_SECOND)

static const rt_state_format format = { "sealwire-lwf-mail", 1 };

static sw_status read_bundle(void *source, uint64_t offset, uint8_t *out, size_t capacity, size_t *len)
{
    const lwf_mailbox *box = source;
    *len = (size_t)SW_MIN(capacity, offset < box->sending->size ? box->sending->size - offset : 0);
    return TEMP_FAILURE_RETRY(pread(box->fd, out, *len, (off_t)offset)) == (ssize_t)*len ? SW_OK
                                                                                         : SW_ERR_TRUNCATED;
}

/* The same fragments always go under the same id, so a fetch that was broken off is resumed. */
static sw_lwf_message message_for(const lwf_relay_state *relay, const lwf_mail *mail)
{
    sw_lwf_message message = { .type = SW_LWF_BUNDLE, .created = mail->arrived_ns / SW_SECOND };
    sw_blake3_state hash;
    sw_blake3_start_keyed(&hash, mail->digest);
    sw_blake3_add(&hash, (uint64_t[]){ mail->arrived_ns, relay->capsule.sockets.mtu }, 2 * sizeof(uint64_t));
    sw_blake3_finish(&hash, message.id, sizeof message.id);
    return message;
}

static lwf_mail *open_next(lwf_mailbox *box)
{
    for (lwf_mail *mail = TAILQ_FIRST(&box->mail); mail; mail = TAILQ_NEXT(mail, by_arrival)) {
        if (!mail->stored || mail->put_off)
            continue;
        os_path path = lwf_mail_path(box, mail);
        box->fd = open(path.text, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
        if (box->fd >= 0)
            return mail;
        if (errno != ENOENT)
            os_warn("cannot read %s: %s", path.text, strerror(errno));
        mail->put_off = true;
    }
    return NULL;
}

static void finish(lwf_relay_state *relay, lwf_mailbox *box, sw_status status)
{
    if (box->sending && (status == SW_OK || status == SW_ERR_REFUSED))
        lwf_mail_remove(relay, box, box->sending);
    else if (box->sending)
        box->sending->put_off = true;
    if (box->session == box->sending_on && status != SW_OK && status != SW_ERR_REFUSED &&
        status != SW_ERR_BUSY && status != SW_ERR_TRUNCATED)
        box->session = 0;
    if (!box->sending || box->session != box->sending_on)
        box->owes_end = false;
    box->sending = NULL;
    box->sending_on = 0;
    box->changed = true;
    os_close(&box->fd);
}

static void hand_out(lwf_relay_state *relay, lwf_mailbox *box)
{
    box->changed = false;
    if (box->sending_on && box->sending_on != box->session) /* its owner has come back on another */
        sw_lwf_node_close(relay->capsule.node, box->sending_on);
    if (box->sending_on || !box->session)
        return;
    if (box->asked && !box->owes_end) {
        for (lwf_mail *mail = TAILQ_FIRST(&box->mail); mail; mail = TAILQ_NEXT(mail, by_arrival))
            mail->put_off = false;
        box->asked = false;
        box->owes_end = true;
    }
    box->sending = open_next(box);
    if (!box->sending && !box->owes_end)
        return;
    sw_lwf_send_options options = {
        .size = sizeof options,
        .session = box->session,
        .message =
            box->sending ? message_for(relay, box->sending) : sw_lwf_message_make(os_time(), SW_LWF_BUNDLE),
        .read = box->sending ? read_bundle : NULL,
        .source = box,
    };
    box->sending_on = box->session;
    if (sw_lwf_node_send(relay->capsule.node, &options) != SW_OK)
        finish(relay, box, SW_ERR_STATE);
}

static void on_event(lwf_capsule *c, const sw_lwf_event *event)
{
    lwf_record route = { .kind = LWF_REMOVE_ROUTES, .tag = event->session, .neighbour = event->neighbour };
    if (event->kind == SW_LWF_FINISHED)
        finish((lwf_relay_state *)c, event->source, event->status);
    if (event->kind == SW_LWF_SESSION_DOWN || event->kind == SW_LWF_SESSION_MOVED)
        lwf_capsule_send_record(c, route, "");
    route.kind = LWF_ADD_ROUTE;
    route.len = SW_LWF_CELL_SIZE;
    if (event->kind == SW_LWF_SESSION_UP || event->kind == SW_LWF_SESSION_MOVED)
        lwf_capsule_send_record(c, route, event->peer->cell);
}

static void add_metrics(lwf_capsule *c, sw_buffer *out)
{
    const lwf_relay_state *relay = (lwf_relay_state *)c;
    uint64_t bundles = 0, bytes = 0;
    for (size_t i = 0; i < relay->box_count; i++) {
        for (const lwf_mail *mail = TAILQ_FIRST(&relay->boxes[i].mail); mail;
             mail = TAILQ_NEXT(mail, by_arrival)) {
            bundles += mail->stored;
            bytes += mail->stored ? mail->size : 0;
        }
    }
    rt_metric_single(out, "lwf_mail_bundles", "bundles held now", bundles);
    rt_metric_single(out, "lwf_mail_bytes", "their size", bytes);
    rt_metric_single(out, "lwf_mail_expired_total", "bundles that nobody fetched in time", relay->expired);
}

static bool check_format(const char *root)
{
    os_path path = os_path_format("%s/format", root);
    sw_buffer contents = { 0 };
    int err = rt_state_read(path.text, format, &contents, &(sw_text){ 0 });
    sw_buffer_release(&contents);
    if (err != -ENOENT)
        return !err;
    err = rt_state_write(path.text, format, &contents);
    if (err)
        os_say("cannot write %s: %s", path.text, strerror(-err));
    return !err;
}

static bool add_mailbox(lwf_relay_state *relay, const char *name, const char *root)
{
    const lwf_contact *owner = lwf_contacts_need(&relay->capsule.contacts, name);
    if (!owner || lwf_mailbox_find(relay, owner->wire.id.cell))
        return owner;
    lwf_mailbox *box = &relay->boxes[relay->box_count++];
    memcpy(box->cell, owner->wire.id.cell, sizeof box->cell);
    return lwf_mailbox_open(relay, box, root);
}

static bool open_mailboxes(lwf_relay_state *relay)
{
    const lwf_home *home = &relay->capsule.home;
    os_path root;
    relay->boxes = calloc(relay->options->mailbox_count, sizeof *relay->boxes);
    if (!relay->boxes) {
        os_say("out of memory");
        return false;
    }
    if (!lwf_home_claim(home, "relay", "lwf/mail", &root) || !check_format(root.text) ||
        !rt_state_directory(home->state_dir, "lwf/mail/partial", &relay->drafts.directory))
        return false;
    relay->drafts.limit = SW_MIN(relay->options->quota, relay->options->mailbox_quota);
    for (size_t i = 0; i < relay->options->mailbox_count; i++)
        if (!add_mailbox(relay, relay->options->mailboxes[i], root.text))
            return false;
    return true;
}

static int serve(lwf_relay_state *relay)
{
    lwf_capsule *c = &relay->capsule;
    if (!lwf_capsule_load(c) || !open_mailboxes(relay))
        return EXIT_FAILURE;
    if (!lwf_capsule_start(c, (const char *[]){ c->home.directory.text, NULL }, NULL) ||
        !lwf_capsule_ready(c))
        return EXIT_FAILURE;
    uint64_t prune_at = 0;
    do {
        if (os_now() >= prune_at) {
            lwf_drafts_prune(&relay->drafts);
            prune_at = os_now() + PRUNE_EVERY;
        }
        lwf_drafts_save(&relay->drafts);
        lwf_mail_expire(relay);
        for (size_t i = 0; i < relay->box_count; i++)
            if (relay->boxes[i].changed)
                hand_out(relay, &relay->boxes[i]);
    } while (lwf_capsule_turn(c, UINT64_MAX));
    return EXIT_SUCCESS;
}

int lwf_relay_main(int channel, void *context)
{
    static lwf_relay_state relay;
    lwf_capsule *c = &relay.capsule;
    c->store = &lwf_relay_store;
    c->notify = on_event;
    c->add_metrics = add_metrics;
    lwf_capsule_init(c, channel, context);
    relay.options = (const lwf_relay_options *)c->options;
    lwf_capsule_exit(c, serve(&relay));
}
