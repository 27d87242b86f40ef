/* Passing a client's packets to an exit on the allow-list, one packet and one answer at a time. */
#include "cli/lewes/worker.h"
#include "os/clock.h"

enum { CONNECT_MS = 5000 };

struct lewes_forward {
    lewes_connection *client;
    const lewes_exit *exit;
    rt_stream stream;
    uint64_t bytes;   /* both ways */
    uint64_t sent_ns; /* 0 unless an answer is due */
    bool connecting;
};

static lewes_worker *worker_of(const lewes_forward *f)
{
    return f->client->listener->context;
}

void lewes_forward_close(lewes_forward *f)
{
    lewes_worker *w = worker_of(f);
    w->metrics.forward_failed += f->sent_ns != 0;
    w->forward_count--;
    sw_map_count_down(&w->forwards_per_address, f->client->client.source);
    ((lewes_visit *)f->client->data)->forward = NULL;
    rt_stream_close(&f->stream);
    free(f);
}

static void take_answer(void *forward, uint8_t *packet, size_t len)
{
    lewes_forward *f = forward;
    lewes_worker *w = worker_of(f);
    f->bytes += len;
    if (!f->sent_ns || f->bytes > w->config->max_forward_bytes ||
        lewes_connection_send(f->client, sw_bytes(packet, len)) != SW_OK) {
        lewes_connection_close(f->client, SW_ERR_REFUSED);
        return;
    }
    w->metrics.forward_success++;
    rt_histogram_add(&w->metrics.forward_time, os_now() - f->sent_ns);
    f->sent_ns = 0;
    rt_stream_hold(&f->stream); /* an exit that closes now must not cost the client its own registration */
    rt_stream_expire_at(&f->stream, UINT64_MAX);
}

/* The first packet leaves once the connection is made, and the answer then has the rest of its time. */
static void take_end(void *forward, sw_status why)
{
    lewes_forward *f = forward;
    bool just_connected = f->connecting && why == SW_ERR_TIMEOUT && sw_queue_len(&f->stream.out) == 0;
    f->connecting = false;
    if (just_connected)
        rt_stream_expire_at(&f->stream, f->sent_ns + worker_of(f)->config->forward_ms * SW_MILLISECOND);
    else
        lewes_connection_close(f->client, SW_ERR_REFUSED);
}

void lewes_forwards_init(lewes_worker *w)
{
    w->exits = (rt_streams){
        .base = w->base, .max_frame = SW_LEWES_MAX_PACKET, .on_packet = take_answer, .on_end = take_end
    };
}

static const lewes_exit *find_exit(const lewes_config *config, const sw_lewes_request *request)
{
    for (const lewes_exit *e = config->exits; e < config->exits + config->exit_count; e++)
        if (sw_endpoint_equal(&e->address, &request->address) &&
            memcmp(e->key, request->key, sizeof e->key) == 0)
            return e;
    return NULL;
}

static bool make_room(lewes_worker *w, uint64_t address)
{
    return w->forward_count < w->max_forwards &&
           sw_map_reserve(&w->forwards_per_address, w->forward_count + 1) == SW_OK &&
           sw_map_get(&w->forwards_per_address, address) < w->config->max_forwards_per_address;
}

static lewes_forward *dial(lewes_worker *w, lewes_connection *client, const lewes_exit *exit)
{
    lewes_forward *f = malloc(sizeof *f);
    int fd = f ? lewes_worker_ask(w, LEWES_NOTE_EXIT, (uint32_t)(exit - w->config->exits)) : -1;
    if (fd >= 0)
        *f = (lewes_forward){ .client = client, .exit = exit, .connecting = true };
    if (fd < 0 || !rt_stream_open(&f->stream, &w->exits, fd, f)) {
        free(f);
        return NULL;
    }
    w->forward_count++;
    sw_map_count_up(&w->forwards_per_address, client->client.source);
    return f;
}

sw_status lewes_forward_take(lewes_connection *c, const sw_lewes_request *request)
{
    lewes_worker *w = c->listener->context;
    lewes_visit *v = c->data;
    lewes_forward *f = v->forward;
    const lewes_exit *exit = find_exit(w->config, request);
    uint64_t bytes = (f ? f->bytes : 0) + request->packet.len;
    unsigned patience_ms = w->config->forward_ms;
    w->metrics.forward_total++;
    if (!exit || bytes > w->config->max_forward_bytes ||
        (f ? f->exit != exit : !make_room(w, c->client.source))) {
        w->metrics.forward_rejected++;
        return SW_ERR_REFUSED;
    }
    if (!f && !(f = v->forward = dial(w, c, exit))) {
        w->metrics.forward_failed++;
        return SW_ERR_REFUSED;
    }
    f->bytes = bytes;
    f->sent_ns = os_now();
    rt_stream_send(&f->stream, request->packet.at, request->packet.len);
    rt_stream_expire_at(&f->stream,
                        f->sent_ns +
                            (f->connecting ? SW_MIN(patience_ms, CONNECT_MS) : patience_ms) * SW_MILLISECOND);
    lewes_connection_hold(c);
    return SW_OK;
}
