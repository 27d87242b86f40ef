/* Moves a file through KCP, inside a Lewes session, over UDP on loopback that loses one datagram in five.
 *
 *     cc lewes_kcp.c -o lewes_kcp $(pkg-config --cflags --libs sealwire)
 *     ./lewes_kcp FILE NEW_FILE
 *
 * With no arguments it makes up a file, and checks the copy. Both ends are in this one process. */
#define _POSIX_C_SOURCE 200809L

#include <sealwire/lewes.h>

#include <arpa/inet.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { MTU = 1400, CHUNK = 32768, SAMPLE_SIZE = 1000000 };
enum { MORE, LAST }; /* the first byte of each message */

typedef struct {
    sw_lewes_node *node;
    sw_lewes_link *link;
    sw_lewes_kcp *kcp;
    int socket;
} end;

static void check(sw_status status)
{
    if (status != SW_OK) {
        fprintf(stderr, "error: %s\n", sw_strerror(status));
        exit(EXIT_FAILURE);
    }
}

static void need(bool done, const char *what)
{
    if (!done) {
        perror(what);
        exit(EXIT_FAILURE);
    }
}

static uint64_t clock_ns(clockid_t clock)
{
    struct timespec t;
    clock_gettime(clock, &t);
    return (uint64_t)t.tv_sec * 1000000000 + (uint64_t)t.tv_nsec;
}

static sw_time now(void)
{
    return (sw_time){ .now_ns = clock_ns(CLOCK_MONOTONIC), .unix_ns = clock_ns(CLOCK_REALTIME) };
}

/* Everyone knows these seeds. Draw yours at random. */
static end start(uint8_t seed)
{
    end e = { .socket = socket(AF_INET, SOCK_DGRAM, 0) };
    struct sockaddr_in loopback = { .sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
    need(e.socket >= 0 && bind(e.socket, (struct sockaddr *)&loopback, sizeof loopback) == 0, "socket");
    sw_lewes_options identity = { .size = sizeof identity, .seed = { seed } };
    check(sw_lewes_node_new(&identity, &e.node));
    /* The document's settings, with quicker flushes. Nym's own are for a mixnet, where a round trip is slow.
     */
    sw_lewes_kcp_options options = { .size = sizeof options,
                                     .conv = 1,
                                     .short_header = true,
                                     .mtu = MTU,
                                     .send_window = 128,
                                     .interval_ms = 5,
                                     .min_rto_ms = 100,
                                     .fast_resend = 2 };
    check(sw_lewes_kcp_new(now().now_ns, &options, &e.kcp));
    return e;
}

static void stop(end *e)
{
    sw_lewes_kcp_free(e->kcp);
    sw_lewes_link_free(e->link);
    sw_lewes_node_free(e->node);
    close(e->socket);
}

static void aim(const end *from, const end *to)
{
    struct sockaddr_in address;
    socklen_t len = sizeof address;
    need(getsockname(to->socket, (struct sockaddr *)&address, &len) == 0, "getsockname");
    need(connect(from->socket, (struct sockaddr *)&address, len) == 0, "connect");
}

/* A handshake cannot bear loss, so a real program moves these packets over TCP. */
static void shake_hands(end *client, end *gateway, uint8_t gateway_seed)
{
    sw_lewes_dial_options dial = { .size = sizeof dial };
    sw_lewes_public_key((uint8_t[SW_LEWES_KEY_SIZE]){ gateway_seed }, dial.gateway_key);
    sw_lewes_event up = { .size = sizeof up }, down = { .size = sizeof down };
    check(sw_lewes_link_dial(client->node, now(), &dial, &up, &client->link));
    check(sw_lewes_link_accept(gateway->node, &(sw_endpoint){ 0 }, &gateway->link));
    while (up.reply_len) {
        check(sw_lewes_link_recv(gateway->link, now(), up.reply, up.reply_len, &down));
        check(sw_lewes_link_recv(client->link, now(), down.reply, down.reply_len, &up));
    }
    check(sw_lewes_link_admit(gateway->link));
}

static bool is_lost(void)
{
    static uint32_t state;
    state = state * 1664525 + 1013904223;
    return state < UINT32_MAX / 5;
}

static void transmit(end *e)
{
    for (;;) {
        uint8_t datagram[MTU], packet[MTU + SW_LEWES_OVERHEAD];
        size_t len;
        check(sw_lewes_kcp_poll(e->kcp, now().now_ns, datagram, sizeof datagram, &len));
        if (len == 0)
            return;
        check(sw_lewes_link_seal(e->link, (sw_text){ (char *)datagram, len }, packet, sizeof packet, &len));
        if (!is_lost())
            need(send(e->socket, packet, len, 0) >= 0, "send");
    }
}

static void receive(end *e, bool is_gateway)
{
    uint8_t packet[MTU + SW_LEWES_OVERHEAD];
    for (ssize_t len; (len = recv(e->socket, packet, sizeof packet, MSG_DONTWAIT)) >= 0;) {
        sw_lewes_event event = { .size = sizeof event };
        sw_status status = is_gateway ? sw_lewes_node_recv(e->node, now().now_ns, packet, (size_t)len, &event)
                                      : sw_lewes_link_recv(e->link, now(), packet, (size_t)len, &event);
        /* A datagram that does not open is dropped, and the session goes on. */
        if (status == SW_OK && event.kind == SW_LEWES_DATA)
            check(sw_lewes_kcp_recv(e->kcp, now().now_ns, event.data));
    }
}

static void wait_for_work(const end *a, const end *b)
{
    uint64_t first = sw_lewes_kcp_deadline(a->kcp), second = sw_lewes_kcp_deadline(b->kcp);
    uint64_t deadline = first < second ? first : second, time = now().now_ns;
    uint64_t ms = deadline > time ? (deadline - time) / 1000000 + 1 : 0;
    struct pollfd sockets[] = { { a->socket, POLLIN, 0 }, { b->socket, POLLIN, 0 } };
    poll(sockets, 2, ms < 1000 ? (int)ms : 1000);
}

/* A message that finds no room is kept for the next call. */
static void read_more(end *e, FILE *in)
{
    static char message[1 + CHUNK];
    static size_t len;
    while (len || !feof(in)) {
        if (len == 0) {
            len = 1 + fread(message + 1, 1, CHUNK, in);
            need(!ferror(in), "read");
            message[0] = feof(in) ? LAST : MORE;
        }
        sw_status status = sw_lewes_kcp_send(e->kcp, (sw_text){ message, len });
        if (status == SW_ERR_BUSY)
            return;
        check(status);
        len = 0;
    }
}

/* True once the last message is written. */
static bool write_more(end *e, FILE *out, uint64_t *total)
{
    static uint8_t message[1 + CHUNK];
    size_t len;
    do {
        check(sw_lewes_kcp_take(e->kcp, message, sizeof message, &len));
        if (len == 0)
            return false;
        need(fwrite(message + 1, 1, len - 1, out) == len - 1, "write");
        *total += len - 1;
    } while (message[0] != LAST);
    return true;
}

static void move(FILE *in, FILE *out)
{
    end client = start(1), gateway = start(2);
    aim(&client, &gateway);
    aim(&gateway, &client);
    shake_hands(&client, &gateway, 2);
    uint64_t total = 0;
    while (!write_more(&gateway, out, &total)) {
        read_more(&client, in);
        transmit(&client);
        transmit(&gateway);
        wait_for_work(&client, &gateway);
        receive(&gateway, true);
        receive(&client, false);
    }
    printf("moved %llu bytes\n", (unsigned long long)total);
    stop(&client);
    stop(&gateway);
}

static FILE *make_sample(void)
{
    FILE *file = tmpfile();
    need(file, "tmpfile");
    for (int line = 0; line < SAMPLE_SIZE / 10; line++)
        fprintf(file, "%9d\n", line);
    need(fseek(file, 0, SEEK_SET) == 0, "tmpfile");
    return file;
}

static bool are_equal(FILE *a, FILE *b)
{
    need(fseek(a, 0, SEEK_SET) == 0 && fseek(b, 0, SEEK_SET) == 0, "tmpfile");
    for (int byte; (byte = getc(a)) == getc(b);)
        if (byte == EOF)
            return true;
    return false;
}

int main(int argc, char **argv)
{
    bool sample = argc == 1, intact = true;
    if (!sample && argc != 3) {
        fprintf(stderr, "usage: lewes_kcp [FILE NEW_FILE]\n");
        return EXIT_FAILURE;
    }
    check(sw_init());
    FILE *in = sample ? make_sample() : fopen(argv[1], "rb");
    need(in, argv[1]);
    FILE *out = sample ? tmpfile() : fopen(argv[2], "wbx");
    need(out, sample ? "tmpfile" : argv[2]);
    move(in, out);
    if (sample) {
        intact = are_equal(in, out);
        puts(intact ? "the copy is intact" : "the copy differs");
    }
    fclose(in);
    need(fclose(out) == 0, "write");
    return intact ? EXIT_SUCCESS : EXIT_FAILURE;
}
