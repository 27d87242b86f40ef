/* The answer to a registration. */
#include <sealwire/lewes.h>

#include "core/base58.h"
#include "core/options.h"
#include "core/text.h"
#include "core/utf8.h"
#include "lewes/bincode.h"

#define TICKET_REFUSED "Credential verification failed"

/* A refusal is one of Nym's phrases, then perhaps ": " and a cause. The first four causes are ours. */
static const struct {
    sw_status status;
    const char *phrase;
} refusals[] = {
    { SW_ERR_EXPIRED, TICKET_REFUSED ": the ticket is not valid today" },
    { SW_ERR_SPENT, TICKET_REFUSED ": the ticket is already spent" },
    { SW_ERR_NO_BALANCE, TICKET_REFUSED ": the ticket does not buy this" },
    { SW_ERR_BUSY, TICKET_REFUSED ": the ticket was not taken, try again" },
    { SW_ERR_AUTH, TICKET_REFUSED },
    { SW_ERR_CLOCK, "Invalid timestamp" },
    { SW_ERR_FUTURE, "Invalid timestamp" },
    { SW_ERR_REPLAY, "Client already registered" },
    { SW_ERR_NO_TUNNEL, "WireGuard peer registration failed" },
    { SW_ERR_FORBIDDEN, "Invalid client ed25519 key" },
};

static void read_refusal(sw_text text, sw_lewes_response *response)
{
    response->status = SW_ERR_REFUSED;
    response->cause = text;
    response->balance = 0;
    for (size_t i = 0; i < SW_COUNT(refusals); i++) {
        size_t len = strlen(refusals[i].phrase), skipped = SW_MIN(len + 2, text.len);
        if (text.len < len || memcmp(text.at, refusals[i].phrase, len) != 0 ||
            (text.len > len && (text.len == skipped || memcmp(text.at + len, ": ", 2) != 0)))
            continue;
        response->status = refusals[i].status;
        response->cause = (sw_text){ text.at + skipped, text.len - skipped };
        return;
    }
}

static void write_refusal(sw_writer *w, const sw_lewes_response *response)
{
    const char *phrase = "";
    for (size_t i = 0; i < SW_COUNT(refusals); i++)
        if (refusals[i].status == response->status)
            phrase = refusals[i].phrase;
    const char *separator = *phrase && response->cause.len ? ": " : "";
    sw_bincode_write(w, strlen(phrase) + strlen(separator) + response->cause.len);
    sw_write(w, phrase, strlen(phrase));
    sw_write(w, separator, strlen(separator));
    sw_write(w, response->cause.at, response->cause.len);
}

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
        write_refusal(&w, response);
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
        read_refusal(error, response);
    sw_bincode_require(&r, sw_utf8_is_valid(error) && (!success || tunnel != mixnet));
    return sw_bincode_end(&r);
}

SW_FIRST_RELEASED(sw_lewes_response, ipv6, 152);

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
