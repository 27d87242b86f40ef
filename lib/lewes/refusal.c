#include "lewes/refusal.h"

#include "core/util.h"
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

void sw_lp_refusal_read(sw_text text, sw_lewes_response *response)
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

void sw_lp_refusal_write(sw_writer *w, const sw_lewes_response *response)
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
