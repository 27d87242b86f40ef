#include "cli/ofp/parent.h"

#include <errno.h>
#include <sys/inotify.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "cli/ofp/worker.h"
#include "cli/output.h"
#include "crypto/base64.h"
#include "os/tcp.h"
#include "runtime/channel.h"

enum { STOP_PATIENCE_MS = 3000 };

void ofp_tell_worker(ofp_parent *p, ofp_note_type type, size_t index, int32_t value, const os_fds *fds)
{
    ofp_note note = { .index = (uint32_t)index, .value = value };
    if (rt_channel_send(p->worker.channel, type, &note, sizeof note, fds) < 0)
        rt_service_fail(&p->service);
}

/* The worker parses what the network sends, so nothing that it says is trusted. */
static bool take_note(int channel, ofp_note_type *type, ofp_note *note)
{
    rt_message message;
    bool whole = rt_channel_recv(channel, sizeof *note, &message) == 0 && message.body.len == sizeof *note;
    if (whole) {
        *type = message.type;
        memcpy(note, message.body.data, sizeof *note);
        note->node_id[sizeof note->node_id - 1] = note->key[sizeof note->key - 1] = '\0';
    }
    rt_message_release(&message);
    return whole &&
           ((*type != NOTE_RUN && *type != NOTE_PIN) || sw_ofp_id_is_valid(sw_text_of(note->node_id)));
}

static void hear_worker(void *context)
{
    ofp_parent *p = context;
    ofp_note_type type;
    ofp_note note;
    if (!take_note(p->worker.channel, &type, &note) ||
        !((type == NOTE_RUN && ofp_runner_run(p, &note)) ||
          (type == NOTE_KILL && ofp_runner_kill(p, &note)) ||
          (type == NOTE_REDIAL && ofp_dialler_redial(p, &note))))
        rt_service_fail(&p->service);
}

/* If the file is damaged or cannot be written, the pins in memory stay in force. */
static void answer_about_pins(void *context)
{
    ofp_parent *p = context;
    ofp_note_type type, answer = NOTE_READY;
    ofp_note note;
    sw_buffer list = { 0 };
    uint8_t raw[32];
    bool valid =
        take_note(p->pin_channel, &type, &note) && !(type == NOTE_PIN && p->settings->node.pinned_only);
    if (valid && type == NOTE_PIN && sw_base64_decode(raw, sizeof raw, sw_text_of(note.key)))
        ofp_pin_file_add(&p->pins, note.node_id, note.key);
    else if (valid)
        ofp_pin_file_refresh(&p->pins);
    if (valid && type == NOTE_PINS && p->pins_told != p->pins.reads) {
        p->pins_told = p->pins.reads;
        ofp_pin_file_list(&p->pins, &list);
        answer = NOTE_PINS;
    }
    if (!valid || list.err || rt_channel_send(p->pin_channel, answer, list.data, list.len, NULL) < 0)
        rt_service_fail(&p->service);
    sw_buffer_release(&list);
}

static bool start_pages(ofp_parent *p)
{
    const ofp_settings *s = p->settings;
    p->pages[0].pages = ofp_status_pages;
    p->pages[1].pages = ofp_metrics_pages;
    return (!s->has_http || rt_http_start(&p->pages[0], s->http)) &&
           (!s->has_metrics || rt_http_start(&p->pages[1], s->metrics));
}

/* Only the worker keeps the secret and the seed. */
static bool start_worker(ofp_parent *p, const cli_call *call, const char *directory, ofp_identity *identity)
{
    ofp_worker_start start = { .settings = p->settings, .identity = identity };
    bool loaded = ofp_secret_load(call, &start.secret) && ofp_identity_load(identity, directory) &&
                  ofp_pin_file_open(&p->pins, directory);
    ofp_pin_file_list(&p->pins, &start.pins);
    p->pins_told = p->pins.reads;
    /* Every peer waits meanwhile. */
    p->pins.patience_ms = SW_MIN(SW_MAX(p->settings->node.handshake_timeout_ms / 10, 1000U), 10000U);
    int err = loaded ? rt_child_start(&p->worker, "sealwire-ofp", ofp_worker_main, &start) : 0;
    if (err)
        os_say("cannot start a process: %s", strerror(-err));
    sw_wipe(identity->seed, sizeof identity->seed);
    sw_buffer_release(&start.secret);
    sw_buffer_release(&start.pins);
    return loaded && !err;
}

/* The watch is made before the pins are read, so that no change falls between. */
static bool open_descriptors(ofp_parent *p, ofp_settings *s, const char *directory, os_fds *fds)
{
    int listener = os_tcp_listen(&s->listen), ends[2];
    if (listener < 0) {
        rt_explain_listen(&s->listen, listener);
        return false;
    }
    s->listen.port = os_socket_local(listener).port;
    fds->fd[fds->count++] = listener;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0) {
        p->pin_channel = ends[0];
        fds->fd[fds->count++] = ends[1];
        int watch = fds->fd[fds->count++] = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
        if (watch >= 0 && inotify_add_watch(watch, directory, IN_CLOSE_WRITE | IN_MOVE | IN_DELETE) >= 0)
            return true;
    }
    os_say("cannot watch %s for changes to the pins: %s", directory, strerror(errno));
    return false;
}

static bool set_up_worker(ofp_parent *p, os_fds fds)
{
    ofp_note_type type;
    for (size_t i = 0; i < SW_COUNT(p->pages); i++)
        if (p->pages[i].child.pid)
            fds.fd[fds.count++] = p->pages[i].child.channel;
    ofp_tell_worker(p, NOTE_SETUP, 0, 0, &fds);
    return take_note(p->worker.channel, &type, &(ofp_note){ 0 }) && type == NOTE_READY &&
           rt_service_on_readable(&p->service, p->worker.channel, hear_worker) &&
           rt_service_on_readable(&p->service, p->pin_channel, answer_about_pins);
}

static void say_ready(const ofp_settings *s, const ofp_identity *identity)
{
    sw_label address = sw_endpoint_format(&s->listen);
    if (strncmp(address.text, "127.", 4) != 0 && strncmp(address.text, "[::1]", 5) != 0)
        os_warn("OFP is not encrypted: see that %s is reached only through a tunnel", address.text);
    os_say("node %s with %zu agent%s, fingerprint %s, listening on %s [ready]", identity->node_id,
           s->offer_count, rt_plural(s->offer_count), identity->fingerprint, address.text);
}

static bool start(ofp_parent *p, const cli_call *call, ofp_settings *settings)
{
    os_path directory;
    ofp_identity identity;
    os_fds fds = { 0 };
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0); /* agents run as this user, and must not reach into this process */
    bool started = rt_service_open(&p->service, NULL) && cli_state_directory(call, "", &directory) &&
                   open_descriptors(p, settings, directory.text, &fds) && start_pages(p) &&
                   start_worker(p, call, directory.text, &identity) && set_up_worker(p, fds) &&
                   ofp_runner_start(p) && ofp_dialler_start(p);
    os_fds_close(&fds);
    if (started)
        say_ready(settings, &identity);
    return started;
}

int ofp_parent_run(const cli_call *call, ofp_settings *settings)
{
    ofp_parent p = { .settings = settings, .service.context = &p, .pin_channel = -1 };
    bool started = start(&p, call, settings);
    if (started)
        rt_service_run(&p.service);
    ofp_dialler_stop(&p);
    ofp_runner_stop(&p);
    rt_service_close(&p.service);
    os_close(&p.pin_channel);
    if (rt_child_stop_and_report(&p.worker, "the process that serves peers", STOP_PATIENCE_MS) && started &&
        p.service.failed)
        os_say("the process that serves peers has stopped");
    for (size_t i = 0; i < SW_COUNT(p.pages); i++)
        rt_child_stop(&p.pages[i].child, STOP_PATIENCE_MS);
    ofp_pin_file_close(&p.pins);
    return started && !p.service.failed ? CLI_OK : CLI_FAILED;
}
