#include "services/ofp/parent/agents.h"

#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

#include "os/clock.h"
#include "os/reap.h"
#include "os/shell.h"

static void on_timeout(void *context)
{
    ofp_run *run = context;
    run->out_of_time = true;
    kill(-run->pid, SIGKILL);
}

/* Ends whatever it left running, while its unreaped pid still holds the group's number. */
static int reap(ofp_run *run, uint64_t killed_at)
{
    int status = 0;
    kill(-run->pid, SIGKILL);
    os_reap_killed(run->pid, killed_at, &status);
    os_fds_close(&run->tie);
    rt_event_release(&run->timer);
    run->pid = 0;
    return run->out_of_time ? OFP_OUT_OF_TIME : status;
}

static void report(ofp_agents *agents, ofp_message_type type, uint32_t job, int32_t status, const os_fds *fds)
{
    ofp_job_message message = { job, status };
    ofp_send_to_worker(agents->worker, type, &message, sizeof message, fds);
}

static bool has_exited(pid_t pid)
{
    siginfo_t info = { 0 };
    return waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid;
}

static void on_child_ended(void *context)
{
    ofp_agents *agents = context;
    for (uint32_t i = 0; i < OFP_MAX_JOBS; i++)
        if (agents->runs[i].pid && has_exited(agents->runs[i].pid))
            report(agents, OFP_AGENT_ENDED, i, reap(&agents->runs[i], os_awake()), NULL);
}

bool ofp_agents_start(ofp_agents *agents, const ofp_settings *settings, ofp_to_worker worker)
{
    agents->settings = settings;
    agents->worker = worker;
    return rt_event_watch(&agents->child_ended, worker.service->base, SIGCHLD, EV_SIGNAL, on_child_ended,
                          agents);
}

static bool spawn(ofp_agents *agents, const ofp_run_message *message, os_fds *pipes)
{
    const ofp_offer *offer = &agents->settings->offers[message->offer];
    char agent[SW_OFP_MAX_ID + 16], peer[SW_OFP_MAX_ID + 16];
    snprintf(agent, sizeof agent, "OFP_AGENT=%.*s", (int)offer->name.len, offer->name.at);
    snprintf(peer, sizeof peer, "OFP_PEER=%s", message->peer_id);
    pid_t pid = os_shell_start(offer->command, (char *[]){ agent, peer, NULL }, pipes);
    if (pid < 0)
        return false;
    ofp_run *run = &agents->runs[message->job];
    *run = (ofp_run){ .pid = pid };
    if (os_group_tie(pid, &run->tie) < 0 ||
        !rt_event_init(&run->timer, agents->worker.service->base, -1, 0, on_timeout, run)) {
        reap(run, os_awake());
        return false;
    }
    rt_event_after(&run->timer, agents->settings->agent_timeout_secs * 1000);
    return true;
}

bool ofp_agents_run(ofp_agents *agents, const ofp_run_message *message)
{
    if (!message || message->job >= OFP_MAX_JOBS || agents->runs[message->job].pid)
        return false;
    if (message->offer >= agents->settings->offer_count || !ofp_is_node_id(message->peer_id))
        return false;
    os_fds pipes;
    if (spawn(agents, message, &pipes))
        report(agents, OFP_AGENT_STARTED, message->job, 0, &pipes);
    else
        report(agents, OFP_AGENT_ENDED, message->job, OFP_NOT_STARTED, NULL);
    os_fds_close(&pipes);
    return true;
}

bool ofp_agents_kill(ofp_agents *agents, const ofp_job_message *message)
{
    if (!message || message->job >= OFP_MAX_JOBS)
        return false;
    if (agents->runs[message->job].pid)
        kill(-agents->runs[message->job].pid, SIGKILL);
    return true;
}

/* All are killed before any is waited for, so that they share one deadline. */
void ofp_agents_stop(ofp_agents *agents)
{
    rt_event_release(&agents->child_ended);
    for (size_t i = 0; i < OFP_MAX_JOBS; i++)
        if (agents->runs[i].pid)
            kill(-agents->runs[i].pid, SIGKILL);
    uint64_t killed_at = os_awake();
    for (size_t i = 0; i < OFP_MAX_JOBS; i++)
        if (agents->runs[i].pid)
            reap(&agents->runs[i], killed_at);
}
