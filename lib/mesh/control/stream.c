#include "mesh/control/stream.h"

#include "mesh/control/transmit.h"

enum { MTU = 1100, WINDOW = 128, ROOM = 48, MAX_MESSAGE = SW_MESH_MAX_BUCKET + 2 };

void sw_mesh_stream_restart(uint64_t now, sw_mesh_control_link *link)
{
    sw_lewes_kcp_options options = { .size = sizeof options,
                                     .conv = 1,
                                     .mtu = MTU,
                                     .send_window = WINDOW,
                                     .receive_window = WINDOW,
                                     .interval_ms = 5,
                                     .min_rto_ms = 200,
                                     .fast_resend = 2 };
    sw_lewes_kcp_free(link->stream);
    sw_lewes_kcp_new(now, &options, &link->stream);
    link->greeted = link->synced = false;
}

bool sw_mesh_stream_has_room(const sw_mesh_control_link *link)
{
    return link->stream && sw_lewes_kcp_pending(link->stream) < ROOM;
}

bool sw_mesh_stream_send(sw_mesh_control_link *link, sw_text message)
{
    return link->stream && sw_lewes_kcp_send(link->stream, message) == SW_OK;
}

bool sw_mesh_stream_recv(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_text segments,
                         sw_mesh_stream_handler *handle)
{
    uint8_t message[MAX_MESSAGE];
    bool good = true;
    if (!link->stream || sw_lewes_kcp_recv(link->stream, now, segments) != SW_OK)
        return false;
    for (;;) {
        size_t len;
        if (sw_lewes_kcp_take(link->stream, message, sizeof message, &len) != SW_OK)
            return false;
        if (!len)
            return good;
        if (!handle(m, now, link, &(sw_reader){ .pos = message, .left = len }))
            good = false;
    }
}

void sw_mesh_stream_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    uint8_t message[1 + MTU] = { SW_MESH_STREAM };
    size_t len;
    if (!link->stream || !link->current || !link->path || link->lost)
        return;
    while (sw_lewes_kcp_poll(link->stream, now, message + 1, MTU, &len) == SW_OK && len)
        sw_mesh_transmit_on_path(m, link, sw_bytes(message, 1 + len));
    sw_mesh_due(link, now, SW_MAX(sw_lewes_kcp_deadline(link->stream), now + 1));
}

void sw_mesh_write_endpoints(sw_writer *w, const sw_endpoint *endpoints, uint8_t count)
{
    sw_write_be(w, count, 1);
    for (size_t i = 0; i < count; i++)
        sw_endpoint_write(w, &endpoints[i]);
}

uint8_t sw_mesh_read_endpoints(sw_reader *r, sw_endpoint endpoints[SW_MESH_MAX_LOCAL])
{
    uint8_t count = (uint8_t)sw_read_be(r, 1);
    if (count > SW_MESH_MAX_LOCAL)
        r->err = SW_ERR_MALFORMED;
    for (size_t i = 0; i < count && r->err == SW_OK; i++)
        endpoints[i] = sw_endpoint_read(r);
    return r->err == SW_OK ? count : 0;
}
