/* What a client sends on wire 2: either step of a registration, or bytes to forward. */
#include "core/endpoint.h"
#include "crypto/base64.h"
#include "lewes/credential.h"
#include "lewes/sizes.h"
#include "lewes/wire2/frame.h"

enum { FIRST_STEP, TICKET_STEP }; /* of a dVPN registration */
enum { ECASH, UPGRADE_TOKEN };    /* kinds of credential */

static void read_ticket(sw_reader *r, sw_lewes_request *request)
{
    sw_credential credential;
    sw_bincode_require(r, sw_bincode_read(r, UPGRADE_TOKEN) == ECASH);
    const uint8_t *start = r->pos;
    sw_credential_read(r, &credential);
    request->ticket = sw_bytes(start, (size_t)(r->pos - start));
    request->ticket_type = (sw_lewes_ticket_type)sw_bincode_read(r, SW_LEWES_WIREGUARD_EXIT);
}

static void read_registration(sw_reader *r, sw_lewes_request *request)
{
    request->mode = (sw_lewes_mode)sw_bincode_read(r, SW_LEWES_MIXNET);
    if (request->mode == SW_LEWES_MIXNET) {
        sw_bincode_require(r, sw_bincode_read(r, SW_LEWES_KEY_SIZE) == SW_LEWES_KEY_SIZE);
        sw_read_into(r, request->key, SW_LEWES_KEY_SIZE);
    } else if (sw_bincode_read(r, TICKET_STEP) == TICKET_STEP) {
        read_ticket(r, request);
    } else {
        sw_bincode_require(
            r, sw_base64_decode(request->wireguard_key, SW_LEWES_KEY_SIZE, sw_bincode_read_bytes(r)));
        sw_read_into(r, request->psk, sizeof request->psk);
    }
    request->unix_secs = sw_bincode_read(r, UINT64_MAX);
}

static void write_registration(sw_writer *w, const sw_lewes_request *request)
{
    sw_lp2_frame_write(w, (sw_lp2_frame){ .kind = SW_LP2_REGISTRATION, .marked = request->wants_balance });
    if (request->ticket.len) {
        sw_bincode_write(w, SW_LEWES_DVPN);
        sw_bincode_write(w, TICKET_STEP);
        sw_bincode_write(w, ECASH);
        sw_write(w, request->ticket.at, request->ticket.len);
        sw_bincode_write(w, request->ticket_type);
    } else if (request->mode == SW_LEWES_MIXNET) {
        sw_bincode_write(w, SW_LEWES_MIXNET);
        sw_bincode_write_bytes(w, sw_bytes(request->key, SW_LEWES_KEY_SIZE));
    } else {
        char wireguard_key[SW_BASE64_SIZE(SW_LEWES_KEY_SIZE)];
        sw_base64_encode(wireguard_key, request->wireguard_key, SW_LEWES_KEY_SIZE);
        sw_bincode_write(w, SW_LEWES_DVPN);
        sw_bincode_write(w, FIRST_STEP);
        sw_bincode_write_bytes(w, sw_text_of(wireguard_key));
        sw_write(w, request->psk, sizeof request->psk);
    }
    sw_bincode_write(w, request->unix_secs);
}

/* This is no bincode, though the address comes out the same. */
static void read_forward(sw_reader *r, sw_lewes_request *request)
{
    request->mode = SW_LEWES_FORWARD;
    sw_bincode_read_ip(r, &request->address);
    request->address.port = (uint16_t)sw_read_le(r, 2);
    request->answer_size = (uint32_t)sw_read_le(r, 4);
    size_t len = (size_t)sw_read_le(r, 4);
    request->packet = sw_bytes(sw_read(r, len), len);
    sw_bincode_require(r, len > 0);
}

static void write_forward(sw_writer *w, const sw_lewes_request *request)
{
    sw_lp2_frame_write(w, (sw_lp2_frame){ .kind = SW_LP2_FORWARD });
    sw_bincode_write_ip(w, &request->address);
    sw_write_le(w, request->address.port, 2);
    sw_write_le(w, request->answer_size, 4);
    sw_write_le(w, request->packet.len, 4);
    sw_write(w, request->packet.at, request->packet.len);
}

static bool is_writable(const sw_lewes_request *request)
{
    if (request->mode == SW_LEWES_FORWARD)
        return request->packet.len > 0 && request->packet.len <= SW_LEWES_MAX_PACKET;
    if ((unsigned)request->mode > SW_LEWES_MIXNET || (unsigned)request->ticket_type > SW_LEWES_WIREGUARD_EXIT)
        return false;
    return !request->ticket.len || sw_credential_is_whole(request->ticket);
}

sw_status sw_lewes_wire2_request_write(const sw_lewes_request *request, uint8_t *out, size_t capacity,
                                       size_t *len)
{
    sw_lewes_request ours;
    if (!SW_SIZED_READ(sw_lewes_request, &ours, request) || !is_writable(&ours))
        return SW_ERR_ARGUMENT;
    sw_writer w = { .pos = out, .left = capacity };
    if (ours.mode == SW_LEWES_FORWARD)
        write_forward(&w, &ours);
    else
        write_registration(&w, &ours);
    sw_wipe(ours.psk, sizeof ours.psk);
    *len = capacity - w.left;
    return w.err;
}

sw_status sw_lewes_wire2_request_read(sw_text data, sw_lewes_request *request)
{
    if (request->size < sw_lewes_request_first_size)
        return SW_ERR_ARGUMENT;
    sw_reader r = sw_reader_of(data);
    sw_lp2_frame frame = sw_lp2_frame_read(&r);
    sw_lewes_request found = { .size = sizeof found, .wants_balance = frame.marked };
    if (frame.kind == SW_LP2_FORWARD)
        read_forward(&r, &found);
    else
        read_registration(&r, &found);
    sw_sized_copy(request, &found);
    sw_wipe(found.psk, sizeof found.psk);
    return sw_bincode_end(&r);
}
