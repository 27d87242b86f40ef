#include "services/lewes/messages.h"

#include <errno.h>
#include <unistd.h>

#include "os/log.h"
#include "os/sandbox.h"

static const struct {
    sw_status status;
    const char *cause;
} faults[] = {
    [LEWES_ACCEPTED] = { SW_OK, "" },
    [LEWES_MALFORMED_TICKET] = { SW_ERR_AUTH, "the ticket is malformed" },
    [LEWES_NOT_ONE_TICKET] = { SW_ERR_AUTH, "the payment is not one ticket of a known type" },
    [LEWES_WRONG_DAY] = { SW_ERR_EXPIRED, "the ticket is made out for another day" },
    [LEWES_UNKNOWN_EPOCH] = { SW_ERR_AUTH, "this gateway has no authority key for the ticket's epoch" },
    [LEWES_OTHER_GATEWAY] = { SW_ERR_AUTH, "the ticket is made out to another gateway" },
    [LEWES_STALE_TICKET] = { SW_ERR_EXPIRED, "the ticket was made more than 30 s from the gateway's time" },
    [LEWES_LAX_TICKET] = { SW_ERR_AUTH, "the ticket does not prove its index, and this gateway is strict" },
    [LEWES_BOOK_EXPIRED] = { SW_ERR_EXPIRED, "the ticketbook is not good on this day" },
    [LEWES_FORGED_TICKET] = { SW_ERR_AUTH, "the ticket does not verify under this gateway's authority" },
    [LEWES_SPENT_TICKET] = { SW_ERR_SPENT, "" },
    [LEWES_PAY_INFO_SEEN] = { SW_ERR_AUTH, "another ticket had the same pay info" },
    [LEWES_WRONG_TYPE] = { SW_ERR_NO_BALANCE, "the ticket is of another type" },
    [LEWES_BAD_TIMESTAMP] = { SW_ERR_CLOCK, "" },
    [LEWES_FOREIGN_IDENTITY] = { SW_ERR_FORBIDDEN, "it is not the key of this session" },
    [LEWES_ALREADY_REGISTERED] = { SW_ERR_REPLAY, "" },
    [LEWES_NO_INTERFACE] = { SW_ERR_NO_TUNNEL, "this gateway serves the mixnet only" },
    [LEWES_RESERVED_KEY] = { SW_ERR_NO_TUNNEL, "that WireGuard key cannot be used here" },
    [LEWES_POOL_FULL] = { SW_ERR_NO_TUNNEL, "no address is free in the pool" },
    [LEWES_INTERFACE_FAILED] = { SW_ERR_NO_TUNNEL, "the interface is out of order" },
    [LEWES_STORE_DOWN] = { SW_ERR_BUSY, "the gateway's database is unavailable" },
    [LEWES_OVERLOADED] = { SW_ERR_BUSY, "too many registrations are waiting" },
    [LEWES_MIXNET_FULL] = { SW_ERR_BUSY, "there is no room for another mixnet client" },
    [LEWES_NO_ENDPOINT] = { SW_ERR_BUSY, "the gateway has not found its WireGuard address yet" },
    [LEWES_REMOVED] = { SW_ERR_NO_TUNNEL, "the operator has removed this key" },
    [LEWES_UNPAID] = { SW_ERR_UNPAID, "" },
};

const char *lewes_fault_text(lewes_fault fault)
{
    if (fault == LEWES_ALREADY_REGISTERED)
        return "it is already registered";
    return faults[fault].cause[0] ? faults[fault].cause : sw_strerror(faults[fault].status);
}

void lewes_fault_explain(lewes_fault fault, sw_lewes_response *response)
{
    response->status = faults[fault].status;
    response->cause = sw_text_of(faults[fault].cause);
}

static bool read_whole(const rt_message *m, void *out, size_t len)
{
    if (m->body.len == len)
        memcpy(out, m->body.data, len);
    return m->body.len == len;
}

bool lewes_job_read(const rt_message *m, lewes_job *job, sw_text *ticket)
{
    if (m->type != LEWES_MSG_JOB || m->body.len < sizeof *job ||
        m->body.len - sizeof *job > LEWES_MAX_JOB_TICKET)
        return false;
    memcpy(job, m->body.data, sizeof *job);
    *ticket = sw_bytes(m->body.data + sizeof *job, m->body.len - sizeof *job);
    return (job->mode == SW_LEWES_DVPN || job->mode == SW_LEWES_MIXNET) &&
           job->type <= SW_LEWES_WIREGUARD_EXIT;
}

bool lewes_receipt_read(const rt_message *m, lewes_receipt *receipt)
{
    return read_whole(m, receipt, sizeof *receipt) && receipt->fault <= LEWES_LAST_TICKET_FAULT &&
           receipt->type <= SW_LEWES_WIREGUARD_EXIT;
}

bool lewes_usage_read(const rt_message *m, const lewes_usage **usage, size_t *count)
{
    *usage = (const void *)m->body.data;
    *count = m->body.len / sizeof **usage;
    for (size_t i = 0; i < *count; i++)
        if ((*usage)[i].bytes < 0)
            return false;
    return m->type == LEWES_MSG_USAGE && m->body.len % sizeof **usage == 0;
}

bool lewes_exit_read(const rt_message *m, size_t exit_count, uint32_t *index)
{
    return m->type == LEWES_MSG_EXIT && read_whole(m, index, sizeof *index) && *index < exit_count;
}

int lewes_message_send(int channel, lewes_message_type type, sw_text head, sw_text ticket)
{
    sw_buffer body = { 0 };
    sw_buffer_add(&body, head.at, head.len);
    sw_buffer_add(&body, ticket.at, ticket.len);
    int err = body.err ? -ENOMEM : rt_channel_send(channel, type, body.data, body.len, NULL);
    sw_buffer_release(&body);
    return err;
}

bool lewes_child_confine(const char *const *calls)
{
    for (char **variable = environ; *variable; variable++)
        sw_wipe(*variable, strlen(*variable));
    int err = os_sandbox_enter(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    return !err;
}
