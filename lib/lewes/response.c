/* The answer to a registration. */
#include <sealwire/lewes.h>

#include "core/base58.h"
#include "core/text.h"
#include "core/utf8.h"
#include "lewes/bincode.h"
#include "lewes/refusal.h"
#include "lewes/sizes.h"

static void read_tunnel(sw_reader *r, sw_lewes_response *response)
{
    sw_bincode_require(r, sw_base58_decode(response->key, sw_bincode_read_bytes(r)));
    sw_bincode_read_ip(r, &response->endpoint);
    response->endpoint.port = (uint16_t)sw_bincode_read(r, UINT16_MAX);
    sw_read_into(r, response->ipv4, sizeof response->ipv4);
    sw_read_into(r, response->ipv6, sizeof response->ipv6);
}

static void write_tunnel(sw_writer *w, const sw_lewes_response *response)
{
    char key[SW_BASE58_SIZE];
    sw_base58_encode(key, response->key);
    sw_bincode_write_bytes(w, sw_text_of(key));
    sw_bincode_write_ip(w, &response->endpoint);
    sw_bincode_write(w, response->endpoint.port);
    sw_write(w, response->ipv4, sizeof response->ipv4);
    sw_write(w, response->ipv6, sizeof response->ipv6);
}

static bool write_bool(sw_writer *w, bool value)
{
    sw_write_be(w, value, 1);
    return value;
}

static sw_status write_response(const sw_lewes_response *response, uint8_t *out, size_t capacity, size_t *len)
{
    if ((unsigned)response->mode > SW_LEWES_MIXNET || !sw_utf8_is_valid(response->cause))
        return SW_ERR_ARGUMENT;
    sw_writer w = { .pos = out, .left = capacity };
    bool success = write_bool(&w, response->status == SW_OK);
    if (write_bool(&w, !success))
        sw_lp_refusal_write(&w, response);
    if (write_bool(&w, success && response->mode == SW_LEWES_DVPN))
        write_tunnel(&w, response);
    if (write_bool(&w, success && response->mode == SW_LEWES_MIXNET)) {
        sw_write(&w, response->key, SW_LEWES_KEY_SIZE);
        sw_write(&w, response->sphinx_key, SW_LEWES_KEY_SIZE);
    }
    sw_bincode_write_signed(&w, success ? response->balance : 0);
    *len = capacity - w.left;
    return w.err;
}

static sw_status read_response(sw_text data, sw_lewes_response *response)
{
    sw_reader r = sw_reader_of(data);
    bool success = sw_bincode_read_bool(&r);
    sw_text error = sw_bincode_read_bool(&r) ? sw_bincode_read_bytes(&r) : sw_text_of("");
    bool tunnel = sw_bincode_read_bool(&r);
    if (tunnel)
        read_tunnel(&r, response);
    bool mixnet = sw_bincode_read_bool(&r);
    if (mixnet) {
        response->mode = SW_LEWES_MIXNET;
        sw_read_into(&r, response->key, SW_LEWES_KEY_SIZE);
        sw_read_into(&r, response->sphinx_key, SW_LEWES_KEY_SIZE);
    }
    response->balance = sw_bincode_read_signed(&r);
    if (!success)
        sw_lp_refusal_read(error, response);
    sw_bincode_require(&r, sw_utf8_is_valid(error) && (!success || tunnel != mixnet));
    return sw_bincode_end(&r);
}

sw_status sw_lewes_response_write(const sw_lewes_response *response, uint8_t *out, size_t capacity,
                                  size_t *len)
{
    sw_lewes_response ours;
    if (!SW_SIZED_READ(sw_lewes_response, &ours, response))
        return SW_ERR_ARGUMENT;
    return write_response(&ours, out, capacity, len);
}

sw_status sw_lewes_response_read(sw_text data, sw_lewes_response *response)
{
    if (response->size < sw_lewes_response_first_size)
        return SW_ERR_ARGUMENT;
    sw_lewes_response found = { .size = sizeof found };
    sw_status status = read_response(data, &found);
    sw_sized_copy(response, &found);
    return status;
}
