/* The worker's half of running an agent: its pipes, and the reply. */
#include <errno.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/ofp/worker.h"
#include "cli/output.h"

enum { MAX_ERRORS = 512, MAX_WORDS = SW_OFP_MAX_ID + 96 };

static size_t index_of(const ofp_job *job)
{
    return (size_t)(job - job->worker->jobs);
}

static void reply(ofp_connection *c, uint64_t request, int32_t code, sw_text text)
{
    if (sw_ofp_link_reply(c->link, request, code, text) != SW_OK)
        ofp_connection_close_soon(c);
}

void ofp_job_begin(ofp_connection *c, const sw_ofp_event *message)
{
    ofp_worker *w = c->worker;
    const ofp_offer *offer = w->settings->offers;
    while (!sw_text_equal(offer->name, message->agent->name))
        offer++;
    ofp_job *job = NULL;
    size_t running = 0;
    for (ofp_job *slot = w->jobs; slot < w->jobs + OFP_MAX_JOBS; slot++) {
        running += slot->offer == offer;
        job = slot->offer ? job : slot;
    }
    if (!job || running >= w->settings->max_running) {
        w->counters.jobs[JOB_BUSY]++;
        reply(c, message->request, 429, sw_text_of("Agent is busy: too many messages are in progress"));
        return;
    }
    *job = (ofp_job){ w, offer, c, .request = message->request };
    sw_buffer_add(&job->input.bytes, message->text.at, message->text.len);
    c->jobs++;
    ofp_tell_parent(w, NOTE_RUN, index_of(job), (int32_t)(offer - w->settings->offers),
                    sw_ofp_link_peer(c->link)->node_id);
}

static void close_pipe(ofp_job *job, int stream)
{
    rt_event_release(&job->events[stream]);
    if (job->pipes.count)
        os_close(&job->pipes.fd[stream]);
}

static void write_input(void *context)
{
    ofp_job *job = context;
    ssize_t n = write(job->pipes.fd[STDIN_FILENO], sw_queue_head(&job->input), sw_queue_len(&job->input));
    job->input.taken += (size_t)SW_MAX(n, 0);
    if (sw_queue_len(&job->input) == 0 || (n < 0 && errno != EAGAIN))
        close_pipe(job, STDIN_FILENO);
}

/* Keeps up to one byte more than `max`. Returns whether there may be more to read now. */
static bool read_stream(ofp_job *job, int stream, sw_buffer *into, size_t max)
{
    char chunk[16384];
    ssize_t n = job->events[stream].event ? read(job->pipes.fd[stream], chunk, sizeof chunk) : 0;
    if (n > 0)
        sw_buffer_add(into, chunk, SW_MIN((size_t)n, max + 1 - into->len));
    else if (n == 0 || errno != EAGAIN)
        close_pipe(job, stream);
    return n > 0 && into->len <= max && !into->err;
}

static bool too_much_output(const ofp_job *job)
{
    return job->output.len > job->worker->settings->max_output;
}

static void read_output(void *context)
{
    ofp_job *job = context;
    read_stream(job, STDOUT_FILENO, &job->output, job->worker->settings->max_output);
    if (too_much_output(job)) {
        close_pipe(job, STDOUT_FILENO);
        ofp_tell_parent(job->worker, NOTE_KILL, index_of(job), 0, "");
    }
}

static void read_errors(void *context)
{
    ofp_job *job = context;
    read_stream(job, STDERR_FILENO, &job->errors, MAX_ERRORS);
}

void ofp_job_started(ofp_job *job, os_fds *pipes)
{
    static rt_handler *const handlers[] = { write_input, read_output, read_errors };
    bool ok = pipes->count == SW_COUNT(handlers) && !job->input.bytes.err;
    if (ok) {
        job->pipes = *pipes;
        pipes->count = 0;
    }
    for (int stream = 0; ok && stream <= STDERR_FILENO; stream++)
        ok = rt_event_init(&job->events[stream], job->worker->base, job->pipes.fd[stream],
                           (short)((stream == STDIN_FILENO ? EV_WRITE : EV_READ) | EV_PERSIST),
                           handlers[stream], job) &&
             rt_event_enable(&job->events[stream], true);
    if (!ok) {
        job->output.err = SW_ERR_NO_MEMORY;
        ofp_tell_parent(job->worker, NOTE_KILL, index_of(job), 0, "");
    }
}

/* Unless all went well, writes what went wrong in `words`. */
static ofp_job_result judge(const ofp_job *job, int32_t status, char words[MAX_WORDS])
{
    const ofp_settings *s = job->worker->settings;
    size_t used =
        (size_t)snprintf(words, MAX_WORDS, "Agent %.*s ", (int)job->offer->name.len, job->offer->name.at);
    char *end = words + used;
    if (too_much_output(job)) {
        snprintf(end, MAX_WORDS - used, "wrote more than %u bytes", s->max_output);
        return JOB_TOO_MUCH_OUTPUT;
    }
    if (status == OFP_OUT_OF_TIME) {
        snprintf(end, MAX_WORDS - used, "timed out after %u s", s->agent_timeout_secs);
        return JOB_TIMED_OUT;
    }
    if (status == OFP_NOT_STARTED || job->output.err)
        snprintf(end, MAX_WORDS - used, "could not be run");
    else if (WIFSIGNALED(status))
        snprintf(end, MAX_WORDS - used, "was ended by signal %d", WTERMSIG(status));
    else
        snprintf(end, MAX_WORDS - used, "exited with status %d", WEXITSTATUS(status));
    return status == 0 && !job->output.err ? JOB_OK : JOB_FAILED;
}

/* Its stderr goes to our log and never to the peer. It may quote the message, so it is escaped. */
static void log_outcome(const ofp_job *job, ofp_job_result result, const char *words)
{
    if ((result == JOB_OK && job->errors.len == 0) || !os_log_allowed(&job->worker->job_limits[result]))
        return;
    sw_buffer errors = { 0 };
    rt_add_escaped(&errors, sw_text_trim(sw_buffer_text(&job->errors)), "");
    os_warn("%s%s%s", words, errors.len ? ", and said: " : "", sw_buffer_text(&errors).at);
    sw_buffer_release(&errors);
}

/* What it wrote is in the pipes by now. Their end is not awaited, since a process that escaped may hold them.
 */
void ofp_job_ended(ofp_job *job, int32_t status)
{
    while (read_stream(job, STDOUT_FILENO, &job->output, job->worker->settings->max_output))
        continue;
    read_errors(job);
    char words[MAX_WORDS];
    ofp_job_result result = judge(job, status, words);
    job->worker->counters.jobs[result]++;
    log_outcome(job, result, words);

    ofp_connection *c = job->connection;
    if (c) {
        c->jobs--;
        reply(c, job->request, result == JOB_OK ? 0 : 500,
              result == JOB_OK ? sw_buffer_text(&job->output) : sw_text_of(words));
    }
    for (int stream = 0; stream <= STDERR_FILENO; stream++)
        close_pipe(job, stream);
    sw_buffer_release(&job->input.bytes);
    sw_buffer_release(&job->output);
    sw_buffer_release(&job->errors);
    *job = (ofp_job){ 0 };
    if (c)
        ofp_connection_serve(c);
}
