#include "services/lewes/worker/forward.h"

#include "core/cursor.h"
#include "os/clock.h"

enum { CONNECT_MS = 5000 };

struct lewes_forward {
    lewes_forwards *all;
    lewes_connection *client;
    const lewes_exit *exit;
    rt_stream stream;
    uint64_t bytes;       /* both ways */
    uint64_t sent_ns;     /* 0 unless an answer is due */
    uint32_t answer_size; /* as in the last request */
    bool connecting;
};

void lewes_forward_close(lewes_forward *f)
{
    lewes_forwards *all = f->all;
    all->metrics->forward_failed += f->sent_ns != 0;
    all->count--;
    sw_map_count_down(&all->per_source, f->client->client.source);
    rt_stream_close(&f->stream);
    free(f);
}

static bool is_wire2(const lewes_connection *client)
{
    return sw_lewes_link_wire(client->link) == 2;
}

/* On wire 2 only the client knows how the exit's answer is framed. */
static sw_status find_answer(void *forward, sw_text input, sw_text *packet)
{
    const lewes_forward *f = forward;
    sw_reader r = sw_reader_of(input);
    size_t len = f->answer_size ? f->answer_size : (size_t)sw_read_le(&r, SW_FRAME_PREFIX);
    if (r.err == SW_OK && (len == 0 || len > SW_LEWES_MAX_PACKET))
        return SW_ERR_LIMIT;
    *packet = sw_bytes(sw_read(&r, len), len);
    return r.err;
}

static sw_status pass_back(lewes_connection *client, sw_text packet)
{
    sw_lewes_response response = { .size = sizeof response, .mode = SW_LEWES_FORWARD, .packet = packet };
    uint8_t frame[SW_LEWES_MAX_PACKET];
    size_t len;
    if (!is_wire2(client))
        return lewes_connection_send(client, packet);
    sw_status status = sw_lewes_wire2_response_write(&response, frame, sizeof frame, &len);
    return status == SW_OK ? lewes_connection_send(client, sw_bytes(frame, len)) : status;
}

static void on_answer(void *forward, uint8_t *packet, size_t len)
{
    lewes_forward *f = forward;
    lewes_forwards *all = f->all;
    f->bytes += len;
    if (!f->sent_ns || f->bytes > all->config->max_forward_bytes ||
        pass_back(f->client, sw_bytes(packet, len)) != SW_OK) {
        lewes_connection_close(f->client, SW_ERR_REFUSED);
        return;
    }
    all->metrics->forward_success++;
    rt_histogram_add(&all->metrics->forward_time, os_now() - f->sent_ns);
    f->sent_ns = 0;
    rt_stream_hold(&f->stream); /* an exit that closes now must not cost the client its own registration */
    rt_stream_expire_at(&f->stream, UINT64_MAX);
}

/* The first packet leaves once the connection is made, and the answer then has the rest of its time. */
static void on_end(void *forward, sw_status why)
{
    lewes_forward *f = forward;
    bool just_connected = f->connecting && why == SW_ERR_TIMEOUT && sw_queue_len(&f->stream.out) == 0;
    f->connecting = false;
    if (just_connected)
        rt_stream_expire_at(&f->stream, f->sent_ns + f->all->config->forward_ms * SW_MILLISECOND);
    else
        lewes_connection_close(f->client, SW_ERR_REFUSED);
}

void lewes_forwards_init(lewes_forwards *all, struct event_base *base)
{
    all->wire1 = (rt_streams){
        .base = base, .max_frame = SW_LEWES_MAX_PACKET, .on_packet = on_answer, .on_end = on_end
    };
    all->wire2 = all->wire1;
    all->wire2.find = find_answer;
}

/* Wire 2 names no key. */
static const lewes_exit *find_exit(const lewes_config *config, const sw_lewes_request *request, bool wire2)
{
    for (const lewes_exit *e = config->exits; e < config->exits + config->exit_count; e++)
        if (sw_endpoint_equal(&e->address, &request->address) &&
            (wire2 || memcmp(e->key, request->key, sizeof e->key) == 0))
            return e;
    return NULL;
}

static bool make_room(lewes_forwards *all, uint64_t address)
{
    return all->count < all->max && sw_map_reserve(&all->per_source, all->count + 1) == SW_OK &&
           sw_map_get(&all->per_source, address) < all->config->max_forwards_per_address;
}

static lewes_forward *dial(lewes_forwards *all, lewes_connection *client, const lewes_exit *exit)
{
    lewes_forward *f = malloc(sizeof *f);
    if (!f)
        return NULL;
    *f = (lewes_forward){ .all = all, .client = client, .exit = exit, .connecting = true };
    int fd = lewes_parent_ask(all->parent, LEWES_MSG_EXIT, (uint32_t)(exit - all->config->exits));
    if (fd < 0 || !rt_stream_open(&f->stream, is_wire2(client) ? &all->wire2 : &all->wire1, fd, f)) {
        free(f);
        return NULL;
    }
    all->count++;
    sw_map_count_up(&all->per_source, client->client.source);
    return f;
}

static bool is_allowed(lewes_forwards *all, const lewes_connection *client, const lewes_forward *f,
                       const lewes_exit *exit, size_t len)
{
    if (!exit || (f ? f->bytes : 0) + len > all->config->max_forward_bytes)
        return false;
    return f ? f->exit == exit : make_room(all, client->client.source);
}

sw_status lewes_forward_send(lewes_forwards *all, lewes_connection *client, lewes_forward **forward,
                             const sw_lewes_request *request)
{
    const lewes_exit *exit = find_exit(all->config, request, is_wire2(client));
    all->metrics->forward_total++;
    if (!is_allowed(all, client, *forward, exit, request->packet.len)) {
        all->metrics->forward_rejected++;
        return SW_ERR_REFUSED;
    }
    if (!*forward)
        *forward = dial(all, client, exit);
    lewes_forward *f = *forward;
    if (!f) {
        all->metrics->forward_failed++;
        return SW_ERR_REFUSED;
    }
    unsigned patience_ms =
        f->connecting ? SW_MIN(all->config->forward_ms, CONNECT_MS) : all->config->forward_ms;
    f->bytes += request->packet.len;
    f->sent_ns = os_now();
    f->answer_size = request->answer_size;
    if (is_wire2(client))
        rt_stream_write(&f->stream, request->packet.at, request->packet.len);
    else
        rt_stream_send(&f->stream, request->packet.at, request->packet.len);
    rt_stream_expire_at(&f->stream, f->sent_ns + patience_ms * SW_MILLISECOND);
    lewes_connection_hold(client);
    return SW_OK;
}
