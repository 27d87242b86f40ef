/* A registration, or a packet to forward. Nothing on the wire says which, so they are tried in that order. */
#include "core/endpoint.h"
#include "crypto/base64.h"
#include "crypto/blake3/blake3.h"
#include "crypto/random.h"
#include "lewes/credential.h"
#include "lewes/handshake.h"
#include "lewes/sizes.h"

enum { TOLERANCE_SECS = 30 };

static bool read_registration(sw_reader *r, sw_lewes_request *request)
{
    sw_credential credential;
    sw_bincode_require(r,
                       sw_base64_decode(request->wireguard_key, SW_LEWES_KEY_SIZE, sw_bincode_read_bytes(r)));
    const uint8_t *start = r->pos;
    sw_credential_read(r, &credential);
    request->ticket = sw_bytes(start, (size_t)(r->pos - start));
    request->ticket_type = (sw_lewes_ticket_type)sw_bincode_read(r, SW_LEWES_WIREGUARD_EXIT);
    request->mode = (sw_lewes_mode)sw_bincode_read(r, SW_LEWES_MIXNET);
    if (request->mode == SW_LEWES_MIXNET) {
        sw_read_into(r, request->key, SW_LEWES_KEY_SIZE);
        sw_read_into(r, request->sphinx_key, SW_LEWES_KEY_SIZE);
    }
    sw_bincode_read_ip(r, &request->address);
    request->unix_secs = sw_bincode_read(r, UINT64_MAX);
    return sw_bincode_end(r) == SW_OK;
}

static void write_registration(sw_writer *w, const sw_lewes_request *request)
{
    char wireguard_key[SW_BASE64_SIZE(SW_LEWES_KEY_SIZE)];
    sw_base64_encode(wireguard_key, request->wireguard_key, SW_LEWES_KEY_SIZE);
    sw_bincode_write_bytes(w, sw_text_of(wireguard_key));
    sw_write(w, request->ticket.at, request->ticket.len);
    sw_bincode_write(w, request->ticket_type);
    sw_bincode_write(w, request->mode);
    if (request->mode == SW_LEWES_MIXNET) {
        sw_write(w, request->key, SW_LEWES_KEY_SIZE);
        sw_write(w, request->sphinx_key, SW_LEWES_KEY_SIZE);
    }
    sw_bincode_write_ip(w, &request->address);
    sw_bincode_write(w, request->unix_secs);
}

static bool read_forward(sw_reader *r, sw_lewes_request *request)
{
    request->mode = SW_LEWES_FORWARD;
    sw_read_into(r, request->key, SW_LEWES_KEY_SIZE);
    sw_text address = sw_bincode_read_bytes(r);
    request->packet = sw_bincode_read_bytes(r);
    return sw_bincode_end(r) == SW_OK && request->packet.len >= SW_LP_OVERHEAD &&
           sw_endpoint_parse(address, &request->address);
}

static void write_forward(sw_writer *w, const sw_lewes_request *request)
{
    sw_write(w, request->key, SW_LEWES_KEY_SIZE);
    sw_bincode_write_bytes(w, sw_text_of(sw_endpoint_format(&request->address).text));
    sw_bincode_write_bytes(w, request->packet);
}

static bool is_writable(const sw_lewes_request *request)
{
    if (request->mode == SW_LEWES_FORWARD)
        return request->packet.len >= SW_LP_OVERHEAD;
    return sw_credential_is_whole(request->ticket) && (unsigned)request->mode <= SW_LEWES_MIXNET &&
           (unsigned)request->ticket_type <= SW_LEWES_WIREGUARD_EXIT;
}

sw_status sw_lewes_request_write(const sw_lewes_request *request, uint8_t *out, size_t capacity, size_t *len)
{
    sw_lewes_request ours;
    if (!SW_SIZED_READ(sw_lewes_request, &ours, request) || !is_writable(&ours))
        return SW_ERR_ARGUMENT;
    sw_writer w = { .pos = out, .left = capacity };
    if (ours.mode == SW_LEWES_FORWARD)
        write_forward(&w, &ours);
    else
        write_registration(&w, &ours);
    *len = capacity - w.left;
    return w.err;
}

static bool read_as(bool (*read)(sw_reader *, sw_lewes_request *), sw_text data, sw_lewes_request *request)
{
    sw_reader r = sw_reader_of(data);
    *request = (sw_lewes_request){ .size = sizeof *request };
    return read(&r, request);
}

sw_status sw_lewes_request_read(sw_text data, sw_lewes_request *request)
{
    if (request->size < sw_lewes_request_first_size)
        return SW_ERR_ARGUMENT;
    sw_lewes_request found;
    bool understood = read_as(read_registration, data, &found);
    if (!understood)
        understood = read_as(read_forward, data, &found);
    sw_sized_copy(request, &found);
    return understood ? SW_OK : SW_ERR_MALFORMED;
}

/* A program that was built on release 0.1 may pass its own copy of a session, which has no `wire`. */
static bool has_sessions_key(const sw_lewes_request *request, const sw_lewes_session *session)
{
    uint8_t x25519[SW_CURVE_KEY_SIZE];
    if (request->size <= sw_lewes_request_first_size || session->wire != 2)
        return memcmp(request->key, session->peer_key, SW_LEWES_KEY_SIZE) == 0;
    if (!sw_x25519_from_ed25519(x25519, request->key))
        return false;
    return memcmp(x25519, session->peer_key, sizeof x25519) == 0;
}

sw_status sw_lewes_request_check(const sw_lewes_request *request, sw_time time,
                                 const sw_lewes_session *session)
{
    sw_status status =
        sw_lp_check_time(request->unix_secs, time.unix_ns / SW_SECOND, TOLERANCE_SECS, TOLERANCE_SECS);
    if (status == SW_OK && request->mode == SW_LEWES_MIXNET && !has_sessions_key(request, session))
        return SW_ERR_FORBIDDEN;
    return status;
}

void sw_lewes_request_digest(const sw_lewes_request *request, uint8_t digest[SW_LEWES_KEY_SIZE])
{
    const uint8_t kinds[] = { (uint8_t)request->mode, (uint8_t)request->ticket_type };
    sw_blake3_state hash;
    sw_blake3_start_derive(&hash, "sealwire lewes registration");
    sw_blake3_add(&hash, kinds, sizeof kinds);
    sw_blake3_add(&hash, request->wireguard_key, SW_LEWES_KEY_SIZE);
    if (request->mode == SW_LEWES_MIXNET) {
        sw_blake3_add(&hash, request->key, SW_LEWES_KEY_SIZE);
        sw_blake3_add(&hash, request->sphinx_key, SW_LEWES_KEY_SIZE);
    }
    sw_blake3_add(&hash, request->ticket.at, request->ticket.len);
    sw_blake3_finish(&hash, digest, SW_LEWES_KEY_SIZE);
}

uint32_t sw_lewes_retry_ms(unsigned retry)
{
    uint32_t wait = 100U << SW_MIN(retry, 4U);
    return wait + (uint32_t)sw_random_below(wait / 4 + 1);
}
