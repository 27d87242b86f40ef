#include "services/ofp/worker/jobs.h"

#include <errno.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/utf8.h"
#include "os/file.h"
#include "runtime/format.h"

enum { MAX_ERRORS = 512, MAX_OUTCOME = SW_OFP_MAX_ID + 96 };

static uint32_t index_of(const ofp_job *job)
{
    return (uint32_t)(job - job->jobs->slots);
}

static void kill_agent(const ofp_job *job)
{
    ofp_job_message message = { .job = index_of(job) };
    ofp_send_to_parent(job->jobs->parent, OFP_KILL_AGENT, &message, sizeof message);
}

static ofp_job *find_slot(ofp_jobs *jobs, const ofp_offer *offer)
{
    ofp_job *free_slot = NULL;
    size_t running = 0;
    for (ofp_job *slot = jobs->slots; slot < jobs->slots + OFP_MAX_JOBS; slot++) {
        if (!slot->offer)
            free_slot = slot;
        else if (slot->offer == offer)
            running++;
    }
    return running < jobs->settings->max_running ? free_slot : NULL;
}

bool ofp_jobs_begin(ofp_jobs *jobs, void *owner, const char *peer_id, const sw_ofp_event *message)
{
    const ofp_offer *offer = jobs->settings->offers;
    while (!sw_text_equal(offer->name, message->agent->name))
        offer++;
    ofp_job *job = find_slot(jobs, offer);
    if (!job) {
        jobs->results[JOB_BUSY]++;
        return false;
    }
    *job = (ofp_job){ jobs, offer, owner, .request = message->request };
    sw_buffer_add(&job->input.bytes, message->text.at, message->text.len);
    ofp_run_message run;
    memset(&run, 0, sizeof run); /* its padding is sent too */
    run.job = index_of(job);
    run.offer = (uint32_t)(offer - jobs->settings->offers);
    snprintf(run.peer_id, sizeof run.peer_id, "%s", peer_id);
    ofp_send_to_parent(jobs->parent, OFP_RUN_AGENT, &run, sizeof run);
    return true;
}

void ofp_jobs_forget_owner(ofp_jobs *jobs, const void *owner)
{
    for (size_t i = 0; i < OFP_MAX_JOBS; i++)
        if (jobs->slots[i].owner == owner)
            jobs->slots[i].owner = NULL;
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
    return job->output.len > job->jobs->settings->max_output;
}

static void read_output(void *context)
{
    ofp_job *job = context;
    read_stream(job, STDOUT_FILENO, &job->output, job->jobs->settings->max_output);
    if (too_much_output(job)) {
        close_pipe(job, STDOUT_FILENO);
        kill_agent(job);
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
        ok = rt_event_watch(&job->events[stream], job->jobs->parent->base, job->pipes.fd[stream],
                            stream == STDIN_FILENO ? EV_WRITE : EV_READ, handlers[stream], job);
    if (!ok) {
        job->output.err = SW_ERR_NO_MEMORY;
        kill_agent(job);
    }
}

static ofp_job_result result_of(const ofp_job *job, int32_t status)
{
    if (too_much_output(job))
        return JOB_TOO_MUCH_OUTPUT;
    if (status == OFP_OUT_OF_TIME)
        return JOB_TIMED_OUT;
    return status == 0 && !job->output.err ? JOB_OK : JOB_FAILED;
}

static void describe_outcome(const ofp_job *job, int32_t status, char outcome[MAX_OUTCOME])
{
    const ofp_settings *s = job->jobs->settings;
    sw_text name = job->offer->name;
    size_t used = (size_t)snprintf(outcome, MAX_OUTCOME, "Agent %.*s ", (int)name.len, name.at);
    char *end = outcome + used;
    size_t room = MAX_OUTCOME - used;
    if (too_much_output(job))
        snprintf(end, room, "wrote more than %u bytes", s->max_output);
    else if (status == OFP_OUT_OF_TIME)
        snprintf(end, room, "timed out after %u s", s->agent_timeout_secs);
    else if (status == OFP_NOT_STARTED || job->output.err)
        snprintf(end, room, "could not be run");
    else if (WIFSIGNALED(status))
        snprintf(end, room, "was ended by signal %d", WTERMSIG(status));
    else
        snprintf(end, room, "exited with status %d", WEXITSTATUS(status));
}

/* Its stderr goes to our log and never to the peer. It may quote the message, so it is escaped. */
static void log_outcome(const ofp_job *job, ofp_job_result result, const char *outcome)
{
    if (result == JOB_OK && job->errors.len == 0)
        return;
    if (!ofp_agent_log_allows(&job->jobs->log, job->offer,
                              result == JOB_OK ? OFP_AGENT_SPOKE : OFP_AGENT_FAILED))
        return;
    sw_buffer errors = { 0 };
    rt_add_escaped(&errors, sw_text_trim(sw_buffer_text(&job->errors)), "");
    os_warn("%s%s%s", outcome, errors.len ? ", and said: " : "", sw_buffer_text(&errors).at);
    sw_buffer_release(&errors);
}

static void warn_unless_utf8(const ofp_job *job)
{
    if (sw_utf8_is_valid(sw_buffer_text(&job->output)))
        return;
    if (!ofp_agent_log_allows(&job->jobs->log, job->offer, OFP_AGENT_NOT_UTF8))
        return;
    os_warn("Agent %.*s wrote bytes that are not UTF-8, and its reply has U+FFFD in their place",
            (int)job->offer->name.len, job->offer->name.at);
    os_hint("OFP carries only text: pipe the agent's output through iconv or base64");
}

/* What it wrote is in the pipes by now. Their end is not awaited, since a process that escaped may hold them.
 */
void ofp_job_ended(ofp_job *job, int32_t status)
{
    while (read_stream(job, STDOUT_FILENO, &job->output, job->jobs->settings->max_output))
        continue;
    read_errors(job);
    char outcome[MAX_OUTCOME];
    ofp_job_result result = result_of(job, status);
    describe_outcome(job, status, outcome);
    job->jobs->results[result]++;
    log_outcome(job, result, outcome);
    if (result == JOB_OK)
        warn_unless_utf8(job);
    for (int stream = 0; stream <= STDERR_FILENO; stream++)
        close_pipe(job, stream);

    ofp_job done = *job; /* the reply may lead to the next message, which may need the slot */
    *job = (ofp_job){ 0 };
    if (done.owner && result == JOB_OK)
        done.jobs->on_reply(done.owner, done.request, 0, sw_buffer_text(&done.output));
    else if (done.owner)
        done.jobs->on_reply(done.owner, done.request, 500, sw_text_of(outcome));
    sw_buffer_release(&done.input.bytes);
    sw_buffer_release(&done.output);
    sw_buffer_release(&done.errors);
}
