/* Hands out mail, and keeps the switch's routes in step with the sessions. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/draft.h"
#include "cli/lwf/mailbox.h"
#include "os/clock.h"
#include "runtime/metrics.h"

static const rt_state_format format = { "sealwire-lwf-mail", 1 };

static sw_status read_bundle(void *source, uint64_t offset, uint8_t *out, size_t capacity, size_t *len)
{
    const lwf_mailbox *box = source;
    *len = (size_t)SW_MIN(capacity, offset < box->sending->size ? box->sending->size - offset : 0);
    return TEMP_FAILURE_RETRY(pread(box->fd, out, *len, (off_t)offset)) == (ssize_t)*len ? SW_OK
                                                                                         : SW_ERR_TRUNCATED;
}

/* The same fragments always go under the same id, so a fetch that was broken off is resumed. */
static sw_lwf_message message_for(const lwf_post *post, const lwf_mail *mail)
{
    sw_lwf_message message = { .type = SW_LWF_BUNDLE, .created = mail->arrived_ns / SW_SECOND };
    sw_blake3_state hash;
    sw_blake3_start_keyed(&hash, mail->digest);
    sw_blake3_add(&hash, (uint64_t[]){ mail->arrived_ns, post->capsule.options.mtu }, 2 * sizeof(uint64_t));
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

static void finish(lwf_post *post, lwf_mailbox *box, sw_status status)
{
    if (box->sending && (status == SW_OK || status == SW_ERR_REFUSED))
        lwf_mail_remove(post, box, box->sending);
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

static void hand_out(lwf_post *post, lwf_mailbox *box)
{
    box->changed = false;
    if (box->sending_on && box->sending_on != box->session) /* its owner has come back on another */
        sw_lwf_node_close(post->capsule.node, box->sending_on);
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
            box->sending ? message_for(post, box->sending) : sw_lwf_message_make(os_time(), SW_LWF_BUNDLE),
        .read = box->sending ? read_bundle : NULL,
        .source = box,
    };
    box->sending_on = box->session;
    if (sw_lwf_node_send(post->capsule.node, &options) != SW_OK)
        finish(post, box, SW_ERR_STATE);
}

static void on_event(lwf_capsule *c, const sw_lwf_event *event)
{
    lwf_record route = { .kind = LWF_REMOVE_ROUTES, .tag = event->session, .neighbour = event->neighbour };
    if (event->kind == SW_LWF_FINISHED)
        finish((lwf_post *)c, event->source, event->status);
    if (event->kind == SW_LWF_SESSION_DOWN || event->kind == SW_LWF_SESSION_MOVED)
        lwf_capsule_tell(c, route, NULL);
    route.kind = LWF_ADD_ROUTE;
    route.len = SW_LWF_CELL_SIZE;
    if (event->kind == SW_LWF_SESSION_UP || event->kind == SW_LWF_SESSION_MOVED)
        lwf_capsule_tell(c, route, event->peer->cell);
}

static void add_metrics(lwf_capsule *c, sw_buffer *out)
{
    const lwf_post *post = (lwf_post *)c;
    uint64_t bundles = 0, bytes = 0;
    for (size_t i = 0; i < post->box_count; i++) {
        for (const lwf_mail *mail = TAILQ_FIRST(&post->boxes[i].mail); mail;
             mail = TAILQ_NEXT(mail, by_arrival)) {
            bundles += mail->stored;
            bytes += mail->stored ? mail->size : 0;
        }
    }
    rt_metric_single(out, "lwf_mail_bundles", "bundles held now", bundles);
    rt_metric_single(out, "lwf_mail_bytes", "their size", bytes);
    rt_metric_single(out, "lwf_mail_expired_total", "bundles that nobody fetched in time", post->expired);
}

static bool check_format(const char *root)
{
    os_path path = os_path_format("%s/format", root);
    sw_buffer contents = { 0 };
    int err = rt_state_read(path.text, format, &contents, &(sw_text){ 0 });
    sw_buffer_release(&contents);
    if (err == -ENOENT && (err = rt_state_write(path.text, format, &contents)))
        os_say("cannot write %s: %s", path.text, strerror(-err));
    return !err;
}

static bool add_mailbox(lwf_post *post, const char *name, const char *root)
{
    const lwf_contact *owner = lwf_contacts_need(&post->capsule.contacts, name);
    if (!owner || lwf_mailbox_find(post, owner->wire.id.cell))
        return owner;
    lwf_mailbox *box = &post->boxes[post->box_count++];
    memcpy(box->cell, owner->wire.id.cell, sizeof box->cell);
    return lwf_mailbox_open(post, box, root);
}

static bool open_mailboxes(lwf_post *post, const cli_call *call)
{
    os_path root;
    size_t cursor = 0;
    post->boxes = calloc(call->given_count + call->argument_count, sizeof *post->boxes);
    if (!post->boxes)
        os_say("out of memory");
    bool opened = post->boxes && lwf_home_claim(call, "lwf/mail", &root) && check_format(root.text) &&
                  cli_state_directory(call, "lwf/mail/partial", &post->partial);
    if (opened)
        lwf_drafts_clear(post->partial.text);
    for (const char *name; opened && (name = cli_next_value(call, "mailbox", &cursor));)
        opened = add_mailbox(post, name, root.text);
    for (size_t i = 0; opened && i < call->argument_count; i++)
        opened = add_mailbox(post, call->arguments[i], root.text);
    return opened;
}

static int serve(lwf_post *post)
{
    lwf_capsule *c = &post->capsule;
    int status = lwf_routes_check(c);
    if (status != CLI_OK)
        return status;
    if (!lwf_capsule_load(c) || !open_mailboxes(post, c->call) || !lwf_links_open(c) ||
        !lwf_capsule_start(c) || !lwf_routes_install(c) ||
        !lwf_capsule_confine(c, (const char *[]){ c->home.directory.text, NULL }))
        return CLI_FAILED;
    do {
        lwf_mail_expire(post);
        for (size_t i = 0; i < post->box_count; i++)
            if (post->boxes[i].changed)
                hand_out(post, &post->boxes[i]);
    } while (lwf_capsule_turn(c, UINT64_MAX));
    return CLI_OK;
}

static int run(const cli_call *call)
{
    static lwf_post post;
    lwf_capsule *c = &post.capsule;
    post.quota = UINT64_C(10) << 30;
    post.box_quota = UINT64_C(2) << 30;
    post.keep_secs = 96 * 3600;
    c->daemon = c->forward = true;
    c->notify = on_event;
    c->add_metrics = add_metrics;
    c->options.max_sessions = 256;
    c->options.store = &lwf_deposit_store;
    if (!cli_value(call, "mailbox"))
        return cli_usage_error(call, "--mailbox is missing");
    if (!cli_size(call, "quota", &post.quota) || !cli_size(call, "mailbox-quota", &post.box_quota) ||
        !cli_number(call, "keep", 1, 30 * 86400, &post.keep_secs))
        return CLI_USAGE;
    int status = lwf_capsule_fork(c, call);
    lwf_capsule_exit(c, status == CLI_OK ? serve(&post) : status);
}

const cli_command lwf_relay = {
    .name = "relay",
    .arguments = "[NAME...]",
    .summary = "Hold mail for contacts who are away, and forward for those who are not",
    .details = "It can neither read nor forge what it holds. Each NAME has a mailbox too.\n"
               "Those who leave mail must be its contacts, unless you pass --accept-any.",
    .example = "sealwire lwf relay --mailbox alice bob",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "mailbox", "NAME", "Hold mail for this contact; may be repeated" },
            { "accept-any", NULL, "Take mail and frames from strangers too" },
            { "quota", "SIZE", "For all mail (default 10G)" },
            { "mailbox-quota", "SIZE", "For each mailbox; one sender may fill half (default 2G)" },
            { "keep", "SECONDS", "How long mail waits (default 345600, which is 96 hours)" },
            { "max-sessions", "N", "How many sessions at once (default 256)" },
            LWF_ROUTE_OPTION,
            LWF_DAEMON_OPTIONS,
            LWF_MTU_OPTION,
            { 0 },
        },
    .run = run,
};
