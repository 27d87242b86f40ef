/* The load that bench/ofp.py puts on an OFP server on loopback. It prints its figures as one JSON object, and
 * exits 1 if any answer is missing or wrong. Handshakes are signed before the clock starts. */
#include <err.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sealwire/ofp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/socket.h"

enum { MAX_COUNT = 50000, MAX_AT_ONCE = 256, PATIENCE_SECS = 15 };

static const char usage[] = "usage: SEALWIRE_OFP_SECRET=... ofp_load PORT MODE COUNT [AT_ONCE]\n"
                            "MODE is handshakes, calls, plain-calls, pings, plain-pings or hold";

typedef struct {
    sw_ofp_link *link;
    int fd;
} connection;

static sw_ofp_node *node;
static uint16_t port;
static bool quickack = true;
static connection connections[MAX_COUNT];
static uint64_t times[MAX_COUNT];

static void prepare(connection *c, const char *server_id)
{
    if (sw_ofp_link_dial(node, os_now(), "server", server_id, SW_OFP_CURRENT, &c->link) != SW_OK)
        errx(1, "cannot prepare a handshake");
}

static void flush(const connection *c)
{
    sw_text output = sw_ofp_link_output(c->link);
    if (send(c->fd, output.at, output.len, MSG_NOSIGNAL) != (ssize_t)output.len)
        err(1, "send");
    sw_ofp_link_sent(c->link, output.len);
    if (quickack)
        os_socket_set(c->fd, IPPROTO_TCP, TCP_QUICKACK, 1);
}

static void greet(connection *c)
{
    struct sockaddr_in server = { AF_INET, htons(port), { htonl(INADDR_LOOPBACK) }, { 0 } };
    c->fd = socket(AF_INET, SOCK_STREAM, 0);
    if (c->fd < 0 || connect(c->fd, (struct sockaddr *)&server, sizeof server) < 0)
        err(1, "connect");
    flush(c);
}

static size_t receive(const connection *c, uint8_t *input, size_t size)
{
    ssize_t n = read(c->fd, input, size);
    if (n <= 0)
        errx(1, "the server closed a connection");
    sw_ofp_link_feed(c->link, sw_bytes(input, (size_t)n));
    return (size_t)n;
}

static void expect(const sw_ofp_event *event, sw_ofp_event_kind kind)
{
    if (!event)
        errx(1, "an answer is cut short");
    if (event->kind != kind)
        errx(1, "a wrong answer: %s %.*s", sw_ofp_reason_name(event->reason), (int)event->text.len,
             event->text.at);
}

static void await(const connection *c, sw_ofp_event_kind kind)
{
    uint8_t input[4096];
    const sw_ofp_event *event;
    while (!(event = sw_ofp_link_next(c->link, os_now())))
        receive(c, input, sizeof input);
    expect(event, kind);
}

static void open_link(connection *c)
{
    greet(c);
    await(c, SW_OFP_OPENED);
}

static void ping(const connection *c)
{
    if (sw_ofp_link_ping(c->link, os_now(), &(uint64_t){ 0 }) != SW_OK)
        errx(1, "cannot prepare a ping");
    flush(c);
    await(c, SW_OFP_PONG);
}

/* An ack on its way. It is whole by its length alone, so that no cryptography of ours is timed. */
typedef struct {
    const connection *connection;
    size_t received;
    uint32_t length;
} ack;

static bool is_whole_after_reading(ack *a)
{
    uint8_t input[4096];
    size_t n = receive(a->connection, input, sizeof input);
    for (size_t i = 0; i < n && a->received + i < sizeof a->length; i++)
        a->length = a->length << 8 | input[i];
    a->received += n;
    return a->received >= sizeof a->length + a->length;
}

static void collect_acks(size_t count, size_t at_once)
{
    struct pollfd waits[MAX_AT_ONCE];
    ack acks[MAX_AT_ONCE];
    for (size_t started = 0, open = 0; started < count || open;) {
        for (; open < at_once && started < count; open++, started++) {
            greet(&connections[started]);
            acks[open] = (ack){ .connection = &connections[started] };
            waits[open] = (struct pollfd){ .fd = connections[started].fd, .events = POLLIN };
        }
        if (poll(waits, open, -1) < 0)
            err(1, "poll");
        for (size_t i = open; i--;) {
            if (waits[i].revents && is_whole_after_reading(&acks[i])) {
                close(waits[i].fd);
                waits[i] = waits[--open];
                acks[i] = acks[open];
            }
        }
    }
}

static void run_handshakes(size_t count, size_t at_once)
{
    uint64_t cpu = os_clock(CLOCK_PROCESS_CPUTIME_ID), start = os_now();
    collect_acks(count, at_once);
    double elapsed = (double)(os_now() - start);
    cpu = os_clock(CLOCK_PROCESS_CPUTIME_ID) - cpu;
    for (size_t i = 0; i < count; i++)
        expect(sw_ofp_link_next(connections[i].link, os_now()), SW_OFP_OPENED);
    printf("{\"per_second\": %.1f, \"own_cpu_percent\": %.1f}\n", (double)count * 1e9 / elapsed,
           100 * (double)cpu / elapsed);
}

static int compare_times(const void *a, const void *b)
{
    uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

static void time_each(size_t count, void (*step)(size_t))
{
    for (size_t i = 0; i < count; i++) {
        uint64_t start = os_now();
        step(i);
        times[i] = os_now() - start;
    }
    qsort(times, count, sizeof *times, compare_times);
    uint64_t median = times[count / 2];
    printf("{\"median_ms\": %.4f}\n", (double)median / 1e6);
}

static void call(size_t i)
{
    open_link(&connections[i]);
    ping(&connections[i]);
    close(connections[i].fd);
}

static void ping_again(size_t i)
{
    (void)i;
    ping(&connections[0]);
}

/* Stays after it has printed, so that the server's memory can be read. */
static void hold(size_t count)
{
    for (size_t i = 0; i < count; i++)
        open_link(&connections[i]);
    for (size_t i = 0; i < count; i++)
        ping(&connections[i]);
    printf("{\"held\": %zu}\n", count);
    fflush(stdout);
    sleep(PATIENCE_SECS);
}

/* The identity is the same in every run, so a server pins it once. */
static void make_node(void)
{
    const char *secret = getenv("SEALWIRE_OFP_SECRET");
    sw_ofp_options options = { .size = sizeof options,
                               .secret = { secret, secret ? strlen(secret) : 0 },
                               .node_id = "00000000-0000-4000-8000-000000000001",
                               .node_name = "load",
                               .seed = { 1 },
                               .handshake_timeout_ms = UINT32_MAX };
    if (sw_init() != SW_OK || sw_ofp_node_new(os_now(), &options, &node) != SW_OK)
        errx(2, "%s", usage);
}

/* One handshake that is not timed tells us the server's id, and the server our key. */
static void prepare_all(size_t count)
{
    connection first;
    prepare(&first, NULL);
    open_link(&first);
    close(first.fd);
    for (size_t i = 0; i < count; i++)
        prepare(&connections[i], sw_ofp_link_peer(first.link)->node_id);
}

static size_t number(const char *text, size_t max)
{
    char *end;
    size_t value = strtoul(text, &end, 10);
    if (*end || value == 0 || value > max)
        errx(2, "'%s' is not a number from 1 to %zu", text, max);
    return value;
}

int main(int argc, char **argv)
{
    static const char plain[] = "plain-";
    if (argc < 4 || argc > 5)
        errx(2, "%s", usage);
    port = (uint16_t)number(argv[1], UINT16_MAX);
    quickack = strncmp(argv[2], plain, strlen(plain)) != 0;
    const char *mode = argv[2] + (quickack ? 0 : strlen(plain));
    size_t count = number(argv[3], MAX_COUNT), at_once = argc > 4 ? number(argv[4], MAX_AT_ONCE) : 1;
    make_node();
    prepare_all(strcmp(mode, "pings") == 0 ? 1 : count);
    if (strcmp(mode, "handshakes") == 0) {
        run_handshakes(count, at_once);
    } else if (strcmp(mode, "calls") == 0) {
        time_each(count, call);
    } else if (strcmp(mode, "pings") == 0) {
        open_link(&connections[0]);
        time_each(count, ping_again);
    } else if (strcmp(mode, "hold") == 0) {
        hold(count);
    } else {
        errx(2, "%s", usage);
    }
    return 0;
}
