#include "services/lewes/checker/checker.h"

#include "os/clock.h"
#include "services/lewes/tickets/text.h"

bool lewes_authorities_load(lewes_authorities *a, const lewes_config *config)
{
    *a = (lewes_authorities){ .config = config };
    for (size_t i = 0; i < config->authority_count; i++)
        if (!(a->verifiers[i] = lewes_public_key_load(config->authorities[i].path)))
            return false;
    return true;
}

void lewes_authorities_release(lewes_authorities *a)
{
    for (size_t i = 0; i < LEWES_MAX_AUTHORITIES; i++)
        sw_lewes_verifier_free(a->verifiers[i]);
}

static const sw_lewes_verifier *verifier_for(const lewes_authorities *a, uint64_t epoch)
{
    const sw_lewes_verifier *fallback = NULL;
    for (size_t i = 0; i < a->config->authority_count; i++) {
        if (a->config->authorities[i].any_epoch)
            fallback = a->verifiers[i];
        else if (a->config->authorities[i].epoch == epoch)
            return a->verifiers[i];
    }
    return fallback;
}

static lewes_fault check_terms(const sw_lewes_ticket_info *info, const uint8_t *gateway_key, bool known_epoch)
{
    sw_status status = sw_lewes_ticket_check_terms(info, os_wall_clock(), gateway_key);
    if (status == SW_ERR_EXPIRED)
        return LEWES_WRONG_DAY;
    if (!known_epoch)
        return LEWES_UNKNOWN_EPOCH;
    if (status == SW_ERR_FORBIDDEN)
        return LEWES_OTHER_GATEWAY;
    return status == SW_OK ? LEWES_ACCEPTED : LEWES_STALE_TICKET;
}

static lewes_fault fault_of(sw_status status)
{
    switch (status) {
    case SW_OK:
        return LEWES_ACCEPTED;
    case SW_ERR_MALFORMED:
        return LEWES_MALFORMED_TICKET;
    case SW_ERR_FORBIDDEN:
        return LEWES_LAX_TICKET;
    case SW_ERR_EXPIRED:
        return LEWES_BOOK_EXPIRED;
    default:
        return LEWES_FORGED_TICKET;
    }
}

static lewes_fault check(const lewes_authorities *a, const rt_message *question, lewes_receipt *receipt)
{
    const uint8_t *gateway_key = (const uint8_t *)question->body.data;
    sw_text ticket = sw_bytes(gateway_key + SW_LEWES_KEY_SIZE, question->body.len - SW_LEWES_KEY_SIZE);
    sw_lewes_ticket_info info = { .size = sizeof info };
    sw_status status = sw_lewes_ticket_read(ticket, &info);
    if (status != SW_OK)
        return status == SW_ERR_UNSUPPORTED ? LEWES_NOT_ONE_TICKET : LEWES_MALFORMED_TICKET;
    *receipt = (lewes_receipt){ .type = info.type, .day = info.day };
    memcpy(receipt->nullifier, info.nullifier, sizeof info.nullifier);
    memcpy(receipt->pay_info, info.pay_info, sizeof info.pay_info);
    if (a->config->mock)
        return fault_of(sw_lewes_ticket_check_form(ticket));
    const sw_lewes_verifier *verifier = verifier_for(a, info.epoch);
    lewes_fault fault = check_terms(&info, gateway_key, verifier);
    if (fault || question->type == LEWES_MSG_READ)
        return fault;
    return fault_of(sw_lewes_ticket_verify(verifier, ticket, a->config->compatible));
}

int lewes_checker_main(int channel, void *authorities)
{
    rt_message question;
    if (!lewes_child_confine((const char *[]){ NULL }))
        return 1;
    if (rt_channel_send(channel, LEWES_MSG_READY, NULL, 0, NULL) < 0)
        return 1;
    while (rt_channel_await(channel, SW_LEWES_KEY_SIZE + LEWES_MAX_JOB_TICKET, &question) == 0) {
        lewes_receipt receipt = { 0 };
        lewes_fault fault = check(authorities, &question, &receipt);
        receipt.fault = fault;
        rt_channel_send(channel, question.type, &receipt, sizeof receipt, NULL);
        rt_message_release(&question);
    }
    return 0;
}
