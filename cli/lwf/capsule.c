#include "cli/lwf/capsule.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/landlock.h"
#include "os/local.h"
#include "os/sandbox.h"
#include "runtime/channel.h"
#include "runtime/service.h"

enum { STOP_PATIENCE_MS = 2000, MAX_SESSIONS = 4096, DEFAULT_MAX_SIZE = 1 << 30 };

static bool read_options(lwf_capsule *c, sw_endpoint *metrics)
{
    const cli_call *call = c->call;
    c->options.size = sizeof c->options;
    c->options.max_message = UINT64_MAX; /* each store has its own limit */
    c->options.accept_any = cli_value(call, "accept-any");
    c->options.cleartext = cli_value(call, "cleartext");
    c->max_size = DEFAULT_MAX_SIZE;
    return cli_size(call, "max-size", &c->max_size) && cli_size(call, "max-pipe", &c->max_size) &&
           cli_number(call, "mtu", SW_LWF_MIN_MTU, SW_LWF_MAX_MTU, &c->options.mtu) &&
           cli_number(call, "max-sessions", 1, MAX_SESSIONS, &c->options.max_sessions) &&
           cli_number(call, "rate", 1, 100000000, &c->rate) && lwf_links_read_options(c) &&
           (!cli_value(call, "metrics") || cli_listen_address(call, "metrics", metrics));
}

int lwf_capsule_fork(lwf_capsule *c, const cli_call *call)
{
    sw_endpoint metrics = { 0 };
    c->call = call;
    c->rx = c->tx = c->signals = -1;
    if (!read_options(c, &metrics))
        return CLI_USAGE;
    lwf_home_find(&c->home, call);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    c->http = (rt_http){ .pages = lwf_pages, .context = c };
    if (cli_value(call, "metrics") && !rt_http_start(&c->http, metrics))
        return CLI_FAILED;
    if (c->http.listening) /* the process with the keys holds no network socket */
        os_close(&c->http.listener);
    c->counters = mmap(NULL, sizeof *c->counters, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int err = c->counters == MAP_FAILED
                  ? -errno
                  : rt_child_start(&c->netswitch, "sealwire-switch", lwf_switch_main, c->counters);
    if (err)
        os_say("cannot start the switch: %s", strerror(-err));
    return err ? CLI_FAILED : CLI_OK;
}

void lwf_capsule_flush(lwf_capsule *c)
{
    if (c->out.len && c->tx >= 0) /* a switch that has gone shows on its channel */
        TEMP_FAILURE_RETRY(send(c->tx, c->out.bytes, c->out.len, MSG_NOSIGNAL));
    c->out.len = 0;
}

void lwf_capsule_tell(lwf_capsule *c, lwf_record record, const void *body)
{
    lwf_packet_add(&c->out, &record, body);
    if (!lwf_packet_has_room(&c->out))
        lwf_capsule_flush(c);
}

static void transmit(void *context, const sw_lwf_neighbour *to, sw_text frame)
{
    lwf_capsule_tell(context, (lwf_record){ .kind = LWF_FRAME, .len = (uint32_t)frame.len, .neighbour = *to },
                     frame.at);
}

static void notify(void *context, const sw_lwf_event *event)
{
    lwf_capsule *c = context;
    c->eventful = true;
    if (event->kind == SW_LWF_STRANGER && c->daemon)
        lwf_report_stranger(c, event->peer);
    else if (event->kind == SW_LWF_DATAGRAM)
        c->counters->drops[SW_LWF_DROP_UNEXPECTED]++;
    else
        c->notify(c, event);
}

static const sw_lwf_contact *find(void *context, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    const lwf_contact *contact = lwf_contacts_by_cell(&((lwf_capsule *)context)->contacts, cell);
    return contact ? &contact->wire : NULL;
}

static bool make_node(lwf_capsule *c)
{
    memcpy(c->options.seed, c->home.seed, sizeof c->options.seed);
    c->options.context = c;
    c->options.transmit = transmit;
    c->options.notify = notify;
    c->options.find = find;
    sw_status status = sw_lwf_node_new(&c->options, &c->node);
    sw_wipe(c->options.seed, sizeof c->options.seed);
    if (status != SW_OK)
        os_say("cannot start: %s", sw_strerror(status));
    return status == SW_OK;
}

/* Holding our end is the right to receive, or to transmit. */
static int open_one_way(lwf_capsule *c, lwf_setup_step step, int *ours)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    *ours = ends[0];
    int err = shutdown(*ours, step == LWF_RX ? SHUT_WR : SHUT_RD) < 0
                  ? -errno
                  : rt_channel_send(c->netswitch.channel, step, NULL, 0, &(os_fds){ { ends[1] }, 1 });
    close(ends[1]);
    return err;
}

bool lwf_capsule_load(lwf_capsule *c)
{
    return lwf_home_read_key(&c->home) && lwf_contacts_load(&c->contacts, &c->home);
}

bool lwf_capsule_start(lwf_capsule *c)
{
    if (c->home.seed && !make_node(c))
        return false;
    lwf_switch_setup setup = { .has_local = c->node, .forward = c->forward, .rate = c->rate };
    memcpy(setup.local, c->home.id.cell, sizeof setup.local);
    rt_message answer = { 0 };
    int err = c->no_rx ? 0 : open_one_way(c, LWF_RX, &c->rx);
    if (!err && !c->no_tx)
        err = open_one_way(c, LWF_TX, &c->tx);
    if (!err)
        err = rt_channel_send(c->netswitch.channel, LWF_GO, &setup, sizeof setup, NULL);
    if (!err)
        err = rt_channel_recv(c->netswitch.channel, 0, &answer);
    rt_message_release(&answer);
    if (err)
        os_say("cannot start the switch: %s", strerror(-err));
    return !err;
}

static int catch_signals(lwf_capsule *c)
{
    sigset_t stopping;
    sigemptyset(&stopping);
    sigaddset(&stopping, SIGTERM);
    sigaddset(&stopping, SIGINT);
    signal(SIGHUP, SIG_IGN); /* there is nothing to reload by hand */
    sigprocmask(SIG_BLOCK, &stopping, NULL);
    c->signals = signalfd(-1, &stopping, SFD_CLOEXEC);
    return c->signals < 0 ? -errno : 0;
}

static void announce(const lwf_capsule *c)
{
    sw_buffer others = { 0 };
    for (size_t i = 0; i < c->interface_count; i++)
        sw_buffer_printf(&others, " and %s", c->interfaces[i].name);
    os_say("listening on %s%s [ready]", sw_endpoint_format(&c->address).text, sw_buffer_text(&others).at);
    sw_buffer_release(&others);
}

bool lwf_capsule_confine(lwf_capsule *c, const char *const *directories)
{
    static const char *const calls[] = {
        /* waiting, and the children */
        "poll", "ppoll", "ppoll_time64", "recv", "recvfrom", "send", "sendto", "shutdown", "wait4", "mlock",
        "munlock",
        /* files, as far as Landlock allows */
        "open", "openat", "stat", "lstat", "fstat", "newfstatat", "statx", "fstat64", "fstatat64",
        "getdents64", "fcntl", "fcntl64", "flock", "lseek", "_llseek", "pread64", "fsync", "fdatasync",
        "ftruncate", "ftruncate64", "fchmod", "fchown", "fchown32", "utimensat", "utimensat_time64", "mkdir",
        "mkdirat", "rename", "renameat", "renameat2", "linkat", "unlink", "unlinkat", NULL
    };
    int err = c->daemon ? catch_signals(c) : 0;
    if (!err && c->daemon)
        os_notify("READY=1"); /* which takes a socket */
    if (!err)
        err = os_drop_capabilities();
    if (!err && (err = os_confine_to(directories)) == -ENOSYS) {
        os_warn("this kernel lacks Landlock, so the capsule is not confined to its directories");
        err = 0;
    }
    if (!err)
        err = os_sandbox_enter_strict(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    if (err == -EACCES)
        os_hint("it holds no privilege, so even root must own %s and the inbox", c->home.directory.text);
    if (!err && c->daemon)
        announce(c);
    return !err;
}

static void receive(lwf_capsule *c)
{
    ssize_t got = recv(c->rx, c->in.bytes, sizeof c->in.bytes, MSG_DONTWAIT);
    c->in.len = (size_t)SW_MAX(got, 0);
    lwf_record record;
    size_t offset = 0;
    for (uint8_t *frame; (frame = lwf_packet_next(&c->in, &offset, &record));) {
        sw_lwf_drop drop = sw_lwf_node_recv(c->node, os_time(), &record.neighbour, frame, record.len);
        if (drop)
            c->counters->drops[drop]++;
        lwf_capsule_flush(c); /* an ACK should not wait for the rest to be verified */
    }
}

static int channel_of(const rt_child *child)
{
    return child && child->pid ? child->channel : -1;
}

bool lwf_capsule_turn(lwf_capsule *c, uint64_t deadline)
{
    enum { SIGNALS, SWITCH, FRAMES, HTTP, HELPER, COUNT };
    struct pollfd fds[COUNT] = {
        [SIGNALS] = { c->signals, POLLIN, 0 },
        [SWITCH] = { c->netswitch.channel, POLLIN, 0 },
        [FRAMES] = { c->rx, POLLIN, 0 },
        [HTTP] = { channel_of(&c->http.child), POLLIN, 0 },
        [HELPER] = { channel_of(c->helper.child), POLLIN, 0 },
    };
    c->eventful = false;
    if (c->node) {
        sw_lwf_node_poll(c->node, os_time());
        deadline = SW_MIN(deadline, sw_lwf_node_deadline(c->node));
    }
    lwf_capsule_flush(c);
    int wait_ms = c->eventful ? 0 : os_milliseconds_until(deadline);
    if (poll(fds, COUNT, SW_MIN(wait_ms, 1000)) < 0)
        return true;
    if (fds[SWITCH].revents) {
        os_say("the switch has stopped");
        c->failed = true;
    }
    if (c->daemon && c->node)
        c->contacts_changed |= lwf_contacts_refresh(&c->contacts);
    if (fds[FRAMES].revents)
        receive(c);
    if (fds[HTTP].revents && !rt_http_answer(c->http.child.channel, lwf_pages, c))
        rt_http_stop(&c->http);
    if (fds[HELPER].revents)
        c->helper.readable(c);
    return !c->failed && !fds[SIGNALS].revents;
}

_Noreturn void lwf_capsule_exit(lwf_capsule *c, int status)
{
    if (c->node)
        sw_lwf_node_close(c->node, 0);
    lwf_capsule_flush(c);
    sw_lwf_node_free(c->node);
    lwf_contacts_release(&c->contacts);
    lwf_home_release(&c->home);
    rt_child_stop(&c->netswitch, STOP_PATIENCE_MS);
    rt_child_stop(&c->http.child, STOP_PATIENCE_MS);
    _exit(c->failed ? CLI_FAILED : status);
}
