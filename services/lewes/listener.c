#include "services/lewes/listener.h"

#include <unistd.h>

#include "os/clock.h"
#include "services/lewes/wire.h"

void lewes_connection_close(lewes_connection *c, sw_status why)
{
    lewes_listener *l = c->listener;
    if (l->on_close)
        l->on_close(c, why);
    rt_listener_remove(&l->tcp, &c->client);
    rt_stream_close(&c->stream);
    sw_lewes_link_free(c->link);
    free(c);
}

sw_status lewes_connection_send(lewes_connection *c, sw_text data)
{
    uint8_t frame[SW_FRAME_PREFIX + SW_LEWES_MAX_PACKET];
    size_t len;
    sw_status status = sw_lewes_link_seal(c->link, data, frame + SW_FRAME_PREFIX, SW_LEWES_MAX_PACKET, &len);
    if (status != SW_OK)
        return status;
    lewes_store_length(frame, sw_lewes_link_wire(c->link), len);
    rt_stream_write(&c->stream, frame, SW_FRAME_PREFIX + len);
    return SW_OK;
}

void lewes_connection_hold(lewes_connection *c)
{
    rt_stream_hold(&c->stream);
}

static void keep_alive(lewes_connection *c, uint64_t now)
{
    rt_listener_prove(&c->listener->tcp, &c->client);
    rt_stream_expire_at(&c->stream, now + c->listener->idle_ms * SW_MILLISECOND);
}

static sw_status find_packet(void *connection, sw_text input, sw_text *packet)
{
    const lewes_connection *c = connection;
    return sw_lewes_link_find(c->link, input, packet);
}

static void on_packet(void *context, uint8_t *packet, size_t len)
{
    lewes_connection *c = context;
    sw_lewes_event event = { .size = sizeof event };
    sw_time time = os_time();
    if (c->listener->divert && !c->client.proved && c->listener->divert(c, sw_bytes(packet, len))) {
        lewes_connection_close(c, SW_OK);
        return;
    }
    sw_status status = sw_lewes_link_recv(c->link, time, packet, len, &event);
    if (event.reply_len && sw_lewes_link_wire(c->link) == 2)
        rt_stream_write(&c->stream, event.reply, event.reply_len);
    else if (event.reply_len)
        rt_stream_send(&c->stream, event.reply, event.reply_len);
    if (status == SW_OK && event.session)
        keep_alive(c, time.now_ns);
    sw_status verdict = c->listener->on_packet(c, status, &event);
    if (status != SW_OK || verdict != SW_OK)
        lewes_connection_close(c, status != SW_OK ? status : verdict);
}

static void on_end(void *connection, sw_status why)
{
    lewes_connection_close(connection, why);
}

static void on_accept(void *context, int fd, const sw_endpoint *remote)
{
    lewes_listener *l = context;
    lewes_connection *c = malloc(sizeof *c);
    if (!c) {
        close(fd);
        return;
    }
    *c = (lewes_connection){ .listener = l, .remote = *remote, .accepted_ns = os_now() };
    if (!rt_stream_open(&c->stream, &l->streams, fd, c)) {
        free(c);
        return;
    }
    rt_listener_add(&l->tcp, &c->client, c, remote);
    rt_stream_expire_at(&c->stream, c->accepted_ns + l->handshake_ms * SW_MILLISECOND);
    if (sw_lewes_link_accept(l->node, remote, &c->link) != SW_OK)
        lewes_connection_close(c, SW_ERR_NO_MEMORY);
}

static void on_evict(void *connection)
{
    lewes_connection *c = connection;
    lewes_connection_close(c, c->listener->stopping ? SW_OK : SW_ERR_BUSY);
}

bool lewes_listener_start(lewes_listener *l, struct event_base *base, int fd)
{
    l->streams = (rt_streams){ .base = base, .find = find_packet, .on_packet = on_packet, .on_end = on_end };
    l->tcp.context = l;
    l->tcp.on_accept = on_accept;
    l->tcp.on_evict = on_evict;
    return rt_listener_start(&l->tcp, base, fd);
}

void lewes_listener_stop(lewes_listener *l)
{
    l->stopping = true;
    rt_listener_release(&l->tcp);
}
