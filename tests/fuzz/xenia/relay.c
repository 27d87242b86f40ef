/* Visitors greet a relay in turn, in pieces of any size. Each must be answered as rendezvous.h says. */
#include "services/xenia/relay/worker/relay.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/fuzz/fuzz.h"

#define START "\0\0\0\x11" XENIA_MAGIC

enum { VISITORS = 6, SIDE_AT = sizeof START - 1, CHANNEL_AT = SIDE_AT + 1 };
enum { GREETING_END = CHANNEL_AT + XENIA_CHANNEL_SIZE };

typedef struct {
    int fd;
    sw_text said;
    sw_buffer due; /* all that it should hear */
    bool waiting, dropped;
} visitor;

static void arrive(relay *r, visitor *v, size_t piece)
{
    int pair[2];
    assert_true(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair) == 0);
    v->fd = pair[0];
    r->listener.on_accept(r, pair[1], &(sw_endpoint){ 0 });
    for (size_t i = 0; i < r->settings->max_connections; i++)
        r->connections[i].deadline = UINT64_MAX; /* however slow the machine is */
    for (size_t at = 0; at < v->said.len; at += piece) {
        if (send(v->fd, v->said.at + at, SW_MIN(piece, v->said.len - at), MSG_NOSIGNAL) < 0)
            break;
        event_base_loop(r->base, EVLOOP_NONBLOCK);
    }
}

static void owe(visitor *v, char answer)
{
    sw_buffer_add(&v->due, (char[]){ 0, 0, 0, 1, answer }, SW_FRAME_PREFIX + 1);
}

static visitor *host_for(visitor *all, const visitor *v)
{
    for (; all < v; all++)
        if (all->waiting &&
            memcmp(all->said.at + CHANNEL_AT, v->said.at + CHANNEL_AT, XENIA_CHANNEL_SIZE) == 0)
            return all;
    return NULL;
}

static void predict(visitor *all, visitor *v)
{
    int side = v->said.len > SIDE_AT ? v->said.at[SIDE_AT] : XENIA_AS_HOST;
    v->dropped = memcmp(v->said.at, START, SW_MIN(v->said.len, (size_t)SIDE_AT)) != 0 ||
                 (side != XENIA_AS_HOST && side != XENIA_AS_TECHNICIAN);
    if (v->dropped || v->said.len < GREETING_END)
        return;
    visitor *host = host_for(all, v);
    if (side == XENIA_AS_HOST) {
        owe(v, host ? XENIA_FULL : XENIA_WAITING);
        v->waiting = !host && v->said.len == GREETING_END;
        v->dropped = !v->waiting;
    } else if (host) {
        owe(v, XENIA_JOINED);
        owe(host, XENIA_JOINED);
        sw_buffer_add(&host->due, v->said.at + GREETING_END, v->said.len - GREETING_END);
        host->waiting = false;
    } else {
        owe(v, XENIA_NO_SUCH_CHANNEL);
        v->dropped = true;
    }
}

static void check_and_leave(visitor *v)
{
    char heard[2 * UINT8_MAX];
    size_t len = 0;
    ssize_t n;
    while ((n = read(v->fd, heard + len, sizeof heard - len)) > 0)
        len += (size_t)n;
    assert_true(v->dropped == (n == 0 || errno != EAGAIN));
    assert_true(sw_text_equal(sw_bytes(heard, len), sw_buffer_text(&v->due)));
    sw_buffer_release(&v->due);
    close(v->fd);
}

static void fuzz(sw_reader input)
{
    static const xenia_relay_settings settings = { .max_connections = 2 * VISITORS,
                                                   .max_wait_secs = 3600,
                                                   .idle_secs = 3600 };
    relay r;
    int idle = eventfd(0, 0); /* in place of a listening socket */
    assert_true(relay_start(&r, &settings, event_base_new(), idle));
    assert_true(sw_map_reserve(&r.listener.per_source, VISITORS) == SW_OK);
    for (size_t i = 0; i < DROP_REASONS; i++)
        r.log_limits[i].quiet_until = UINT64_MAX;

    visitor all[VISITORS] = { { 0 } };
    size_t count = 0, dropped = 0;
    for (; count < VISITORS && has_more(&input); count++) {
        size_t piece = 1 + (size_t)sw_read_le(&input, 1);
        sw_reader said = take_up_to(&input, (size_t)sw_read_le(&input, 1));
        all[count].said = sw_bytes(said.pos, said.left);
        arrive(&r, &all[count], piece);
        predict(all, &all[count]);
        dropped += all[count].dropped;
    }
    for (size_t i = 0; i < DROP_REASONS; i++)
        dropped -= r.drops[i];
    EXPECT(dropped == 0, "a drop is miscounted");

    while (count)
        check_and_leave(&all[--count]);
    event_base_loop(r.base, EVLOOP_NONBLOCK);
    EXPECT(r.counts[RELAY_UNUSED] == settings.max_connections, "a connection outlives its visitor");
    rt_listener_release(&r.listener);
    close(idle);
    sw_map_release(&r.channels);
    free(r.connections);
    event_base_free(r.base);
}
