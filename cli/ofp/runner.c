/* The parent's half of running an agent: its process and its time. */
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

#include "cli/ofp/parent.h"
#include "os/shell.h"

static void out_of_time(void *context)
{
    ofp_run *run = context;
    run->out_of_time = true;
    kill(-run->pid, SIGKILL);
}

/* Ends whatever it left running, while its unreaped pid still holds the group's number. */
static int reap(ofp_run *run)
{
    int status = 0;
    kill(-run->pid, SIGKILL);
    waitpid(run->pid, &status, 0);
    rt_event_release(&run->timer);
    run->pid = 0;
    return run->out_of_time ? OFP_OUT_OF_TIME : status;
}

static void child_ended(void *context)
{
    ofp_parent *p = context;
    for (size_t i = 0; i < OFP_MAX_JOBS; i++) {
        siginfo_t info = { 0 };
        if (p->runs[i].pid && waitid(P_PID, (id_t)p->runs[i].pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0 &&
            info.si_pid)
            ofp_tell_worker(p, NOTE_ENDED, i, reap(&p->runs[i]), NULL);
    }
}

bool ofp_runner_start(ofp_parent *p)
{
    return rt_event_init(&p->child_ended, p->service.base, SIGCHLD, EV_SIGNAL | EV_PERSIST, child_ended, p) &&
           rt_event_enable(&p->child_ended, true);
}

bool ofp_runner_run(ofp_parent *p, const ofp_note *note)
{
    if (note->index >= OFP_MAX_JOBS || p->runs[note->index].pid ||
        (uint32_t)note->value >= p->settings->offer_count)
        return false;
    const ofp_offer *offer = &p->settings->offers[note->value];
    char agent[SW_OFP_MAX_ID + 16], peer[SW_OFP_MAX_ID + 16];
    snprintf(agent, sizeof agent, "OFP_AGENT=%.*s", (int)offer->name.len, offer->name.at);
    snprintf(peer, sizeof peer, "OFP_PEER=%s", note->node_id);

    ofp_run *run = &p->runs[note->index];
    os_fds pipes;
    pid_t pid = os_shell_start(offer->command, (char *[]){ agent, peer, NULL }, &pipes);
    *run = (ofp_run){ .pid = SW_MAX(pid, 0) };
    if (pid > 0 && rt_event_init(&run->timer, p->service.base, -1, 0, out_of_time, run)) {
        rt_event_after(&run->timer, p->settings->agent_timeout_secs * 1000);
        ofp_tell_worker(p, NOTE_STARTED, note->index, 0, &pipes);
    } else {
        if (pid > 0)
            reap(run);
        ofp_tell_worker(p, NOTE_ENDED, note->index, OFP_NOT_STARTED, NULL);
    }
    os_fds_close(&pipes);
    return true;
}

bool ofp_runner_kill(ofp_parent *p, const ofp_note *note)
{
    if (note->index < OFP_MAX_JOBS && p->runs[note->index].pid)
        kill(-p->runs[note->index].pid, SIGKILL);
    return note->index < OFP_MAX_JOBS;
}

void ofp_runner_stop(ofp_parent *p)
{
    rt_event_release(&p->child_ended);
    for (size_t i = 0; i < OFP_MAX_JOBS; i++)
        if (p->runs[i].pid)
            reap(&p->runs[i]);
}
