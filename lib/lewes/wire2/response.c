/* What a gateway answers on wire 2. A registration's answer gives its progress twice: first, and in the
 * variant of its mode. */
#include "core/base58.h"
#include "core/endpoint.h"
#include "core/utf8.h"
#include "lewes/refusal.h"
#include "lewes/sizes.h"
#include "lewes/wire2/frame.h"

typedef enum { COMPLETED, FAILED, PENDING } progress;

/* By mode and progress. A mixnet registration is asked for its ticket as a dVPN one is. */
static const uint8_t variants[2][3] = {
    [SW_LEWES_DVPN] = { 1, 2, 0 }, [SW_LEWES_MIXNET] = { 0, 1, UINT8_MAX }
};

static void read_grant(sw_reader *r, sw_lewes_response *response)
{
    if (response->mode == SW_LEWES_MIXNET) {
        sw_bincode_require(r, sw_bincode_read(r, SW_LEWES_KEY_SIZE) == SW_LEWES_KEY_SIZE);
        sw_read_into(r, response->key, SW_LEWES_KEY_SIZE);
        return;
    }
    sw_bincode_require(r, sw_base58_decode(response->key, sw_bincode_read_bytes(r)));
    response->endpoint = sw_endpoint_ipv4(0, (uint16_t)sw_bincode_read(r, UINT16_MAX));
    sw_read_into(r, response->ipv4, sizeof response->ipv4);
    sw_read_into(r, response->ipv6, sizeof response->ipv6);
    sw_bincode_read_bool(r); /* whether Nym's network is being upgraded, and meters nothing */
}

static void write_grant(sw_writer *w, const sw_lewes_response *response)
{
    char key[SW_BASE58_SIZE];
    if (response->mode == SW_LEWES_MIXNET) {
        sw_bincode_write_bytes(w, sw_bytes(response->key, SW_LEWES_KEY_SIZE));
        return;
    }
    sw_base58_encode(key, response->key);
    sw_bincode_write_bytes(w, sw_text_of(key));
    sw_bincode_write(w, response->endpoint.port);
    sw_write(w, response->ipv4, sizeof response->ipv4);
    sw_write(w, response->ipv6, sizeof response->ipv6);
    sw_bincode_write(w, false);
}

static void read_registration(sw_reader *r, sw_lewes_response *response)
{
    progress state = (progress)sw_bincode_read(r, PENDING);
    response->mode = (sw_lewes_mode)sw_bincode_read(r, SW_LEWES_MIXNET);
    sw_bincode_require(r, sw_bincode_read(r, 2) == variants[response->mode][state]);
    if (state == COMPLETED) {
        read_grant(r, response);
    } else if (state == PENDING) {
        response->status = SW_ERR_UNPAID;
    } else {
        sw_text text = sw_bincode_read_bytes(r);
        sw_bincode_require(r, sw_utf8_is_valid(text));
        sw_lp_refusal_read(text, response);
    }
}

static progress progress_of(sw_status status)
{
    if (status == SW_OK)
        return COMPLETED;
    return status == SW_ERR_UNPAID ? PENDING : FAILED;
}

static void write_registration(sw_writer *w, const sw_lewes_response *response)
{
    progress state = progress_of(response->status);
    sw_lewes_mode mode = state == PENDING ? SW_LEWES_DVPN : response->mode;
    bool marked = response->has_balance && state != FAILED;
    sw_lp2_frame_write(w,
                       (sw_lp2_frame){ SW_LP2_REGISTRATION, marked, response->balance, response->expires });
    sw_bincode_write(w, state);
    sw_bincode_write(w, mode);
    sw_bincode_write(w, variants[mode][state]);
    if (state == COMPLETED)
        write_grant(w, response);
    else if (state == FAILED)
        sw_lp_refusal_write(w, response);
}

sw_status sw_lewes_wire2_response_write(const sw_lewes_response *response, uint8_t *out, size_t capacity,
                                        size_t *len)
{
    sw_lewes_response ours;
    if (!SW_SIZED_READ(sw_lewes_response, &ours, response))
        return SW_ERR_ARGUMENT;
    if ((unsigned)ours.mode > SW_LEWES_FORWARD || ours.balance < 0 || !sw_utf8_is_valid(ours.cause))
        return SW_ERR_ARGUMENT;
    sw_writer w = { .pos = out, .left = capacity };
    if (ours.mode == SW_LEWES_FORWARD) {
        sw_lp2_frame_write(&w, (sw_lp2_frame){ .kind = SW_LP2_FORWARD });
        sw_write(&w, ours.packet.at, ours.packet.len);
    } else {
        write_registration(&w, &ours);
    }
    *len = capacity - w.left;
    return w.err;
}

sw_status sw_lewes_wire2_response_read(sw_text data, sw_lewes_response *response)
{
    if (response->size < sw_lewes_response_first_size)
        return SW_ERR_ARGUMENT;
    sw_reader r = sw_reader_of(data);
    sw_lp2_frame frame = sw_lp2_frame_read(&r);
    sw_lewes_response found = { .size = sizeof found };
    if (frame.kind == SW_LP2_FORWARD) {
        size_t len = r.left;
        found.mode = SW_LEWES_FORWARD;
        found.packet = sw_bytes(sw_read(&r, len), len);
    } else {
        read_registration(&r, &found);
    }
    if (frame.marked && progress_of(found.status) != FAILED) {
        found.has_balance = true;
        found.balance = frame.balance;
        found.expires = frame.expires;
    }
    sw_sized_copy(response, &found);
    return sw_bincode_end(&r);
}
