#include "runtime/resolver.h"

#include <netdb.h>
#include <signal.h>
#include <stdio.h>
#include <sys/time.h>
#include <unistd.h>

#include "os/file.h"
#include "os/tcp.h"

enum { LOOK_UP, DIAL };
enum { LOOK_UP_MS = 35000 }; /* the C library gives up on three silent servers in 30 s */

typedef struct {
    char host[sizeof((sw_remote){ 0 }.host)];
    uint16_t port;
    unsigned timeout_ms;
} question;

/* ---- In the child ---- */

static void on_alarm(int signal_number)
{
    (void)signal_number;
    rt_heartbeat();
}

/* A look-up may rightly block for longer than a hung child is given, so the heartbeat comes from a signal. */
static void beat_while_blocked(void)
{
    struct timeval period = { .tv_sec = RT_HEARTBEAT_MS / 1000 };
    sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_alarm, .sa_flags = SA_RESTART }, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){ period, period }, NULL);
}

static int answer_question(int channel, uint32_t type, const question *q)
{
    rt_resolved answer = { .fd = -1 };
    const char *cause = "";
    if (type == DIAL) {
        answer.fd = os_tcp_connect(q->host, q->port, q->timeout_ms, &cause);
    } else {
        int count = os_resolve_all(q->host, q->port, answer.addresses);
        answer.count = (uint32_t)SW_MAX(count, 0);
        cause = gai_strerror(count);
    }
    if (answer.fd < 0 && !answer.count)
        snprintf(answer.cause, sizeof answer.cause, "%s", cause);
    int err =
        rt_channel_send(channel, type, &answer, sizeof answer, &(os_fds){ { answer.fd }, answer.fd >= 0 });
    os_close(&answer.fd);
    return err;
}

static int child_main(int channel, void *context)
{
    (void)context;
    setsid(); /* it is in no sandbox, so it must not keep the terminal */
    beat_while_blocked();
    for (int err = 0; !err;) {
        rt_message message;
        err = rt_channel_await(channel, sizeof(question), &message);
        if (!err)
            err = answer_question(channel, message.type, rt_message_body(&message, sizeof(question)));
        rt_message_release(&message);
    }
    return 0;
}

/* ---- In the parent ---- */

static void deliver(rt_resolver *resolver, const rt_resolved *answer)
{
    resolver->busy = false;
    rt_event_enable(&resolver->deadline, false);
    resolver->on_answer(resolver->context, answer);
    if (!resolver->busy && !resolver->keeps_child)
        rt_child_stop(&resolver->child, 0);
}

static void on_failure(void *context)
{
    rt_resolver *resolver = context;
    rt_child_stop(&resolver->child, 0);
    deliver(resolver, &(rt_resolved){ .cause = "the look-up did not finish", .fd = -1 });
}

static bool on_message(void *context, rt_message *message)
{
    const rt_resolved *body = rt_message_body(message, sizeof *body);
    if (!body || body->count > OS_MAX_ADDRESSES || message->fds.count > 1)
        return false;
    rt_resolved answer = *body;
    sw_text_make_printable(answer.cause, sizeof answer.cause);
    answer.fd = message->fds.count ? message->fds.fd[0] : -1;
    if (!answer.cause[0] && !answer.count && answer.fd < 0)
        return false;
    message->fds.count = 0;
    deliver(context, &answer);
    return true;
}

static bool start_child(rt_resolver *resolver, const char *name)
{
    if (rt_child_start(&resolver->child, name, child_main, NULL) < 0)
        return false;
    return rt_child_supervise(&resolver->child, (rt_supervisor){ .what = "the resolver",
                                                                 .base = resolver->base,
                                                                 .context = resolver,
                                                                 .on_message = on_message,
                                                                 .max_message = sizeof(rt_resolved),
                                                                 .on_end = on_failure });
}

static void ask(rt_resolver *resolver, uint32_t type, const char *host, uint16_t port, unsigned timeout_ms)
{
    question q = { .port = port, .timeout_ms = timeout_ms };
    snprintf(q.host, sizeof q.host, "%s", host);
    resolver->busy = true;
    bool asked =
        resolver->child.pid || start_child(resolver, type == DIAL ? "sealwire-dial" : "sealwire-dns");
    if (asked)
        asked = rt_channel_send(resolver->child.channel, type, &q, sizeof q, NULL) == 0;
    rt_event_after(&resolver->deadline, asked ? LOOK_UP_MS + timeout_ms : 0);
}

void rt_resolver_look_up(rt_resolver *resolver, const char *host, uint16_t port)
{
    ask(resolver, LOOK_UP, host, port, 0);
}

void rt_resolver_dial(rt_resolver *resolver, const sw_remote *remote, unsigned timeout_ms)
{
    ask(resolver, DIAL, remote->host, remote->port, timeout_ms);
}

bool rt_resolver_init(rt_resolver *resolver, struct event_base *base, rt_resolver_handler *on_answer,
                      void *context)
{
    *resolver = (rt_resolver){ .base = base, .on_answer = on_answer, .context = context };
    return rt_event_init(&resolver->deadline, base, -1, 0, on_failure, resolver);
}

void rt_resolver_cancel(rt_resolver *resolver)
{
    if (resolver->busy)
        rt_event_enable(&resolver->deadline, false);
    resolver->busy = false;
    rt_child_stop(&resolver->child, 0);
}

void rt_resolver_release(rt_resolver *resolver)
{
    rt_resolver_cancel(resolver);
    rt_event_release(&resolver->deadline);
}
