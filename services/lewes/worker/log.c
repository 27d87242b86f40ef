#include "services/lewes/worker/log.h"

#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/tickets/text.h"

enum { PERIOD_MS = 10000, FREE_LINES = 30 };

static void end_period(void *context)
{
    lewes_log *log = context;
    if (log->lines > FREE_LINES)
        os_say("%u more registrations were not logged; the metrics count them", log->lines - FREE_LINES);
    log->lines = 0;
}

bool lewes_log_init(lewes_log *log, struct event_base *base, bool mock)
{
    *log = (lewes_log){ .mock = mock };
    return rt_event_init(&log->period_ends, base, -1, 0, end_period, log);
}

static bool allow_free_line(lewes_log *log)
{
    if (log->lines++ == 0)
        rt_event_after(&log->period_ends, PERIOD_MS);
    return log->lines <= FREE_LINES;
}

void lewes_log_add(lewes_log *log, const lewes_job *job, const lewes_outcome *outcome)
{
    bool paid = !outcome->fault && !outcome->repeated && !log->mock;
    if (!paid && !allow_free_line(log))
        return;
    sw_label key = lewes_client_key_text(job->mode, job->key);
    if (outcome->fault) {
        os_say("refused %s: %s", key.text, lewes_fault_text(outcome->fault));
        return;
    }
    const char *verb = outcome->topped_up ? "topped up" : "registered";
    os_say("%s %s on wire %u: balance %s", outcome->repeated ? "repeated the answer to" : verb, key.text,
           job->wire, lewes_format_size(outcome->balance).text);
}
