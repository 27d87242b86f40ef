/* Keeps a connection to each --peer. Every attempt is a child of its own, so none holds up another, and the
 * parent parses no DNS. */
#include <unistd.h>

#include "cli/ofp/parent.h"
#include "crypto/random.h"
#include "os/log.h"
#include "os/tcp.h"
#include "runtime/channel.h"

enum { FIRST_BACKOFF_MS = 250, MAX_BACKOFF_MS = 30000 };

static size_t index_of(const ofp_dial *dial)
{
    return (size_t)(dial - dial->parent->dials);
}

static int child_main(int channel, void *context)
{
    const ofp_dial *dial = context;
    const ofp_settings *settings = dial->parent->settings;
    const ofp_target *target = &settings->targets[index_of(dial)];
    const char *cause;
    setsid(); /* it is in no sandbox, so it must not keep the terminal */
    int fd =
        os_tcp_connect(target->remote.host, target->remote.port, settings->node.handshake_timeout_ms, &cause);
    if (fd < 0 && !dial->complained)
        os_warn("cannot connect to %s: %s; still trying", target->remote.text, cause);
    return fd < 0 || rt_channel_send(channel, 0, NULL, 0, &(os_fds){ { fd }, 1 }) < 0;
}

/* Each wait is between half and all of a bound that doubles. */
static void back_off(ofp_dial *dial)
{
    dial->backoff_ms =
        SW_MIN(SW_MAX(2 * dial->backoff_ms, (unsigned)FIRST_BACKOFF_MS), (unsigned)MAX_BACKOFF_MS);
    rt_event_after(&dial->timer, dial->backoff_ms - (unsigned)sw_random_below(dial->backoff_ms / 2));
}

static void end_attempt(ofp_dial *dial)
{
    rt_event_release(&dial->answer);
    rt_child_stop(&dial->child, 0);
}

static void take_answer(void *context)
{
    ofp_dial *dial = context;
    rt_message answer;
    dial->linked = rt_channel_recv(dial->child.channel, 0, &answer) == 0 && answer.fds.count == 1;
    dial->complained = !dial->linked;
    end_attempt(dial);
    if (dial->linked)
        ofp_tell_worker(dial->parent, NOTE_DIALLED, index_of(dial), 0, &answer.fds);
    else
        back_off(dial);
    rt_message_release(&answer);
}

static void attempt(void *context)
{
    ofp_dial *dial = context;
    if (rt_child_start(&dial->child, "sealwire-dial", child_main, dial) == 0 &&
        rt_event_init(&dial->answer, dial->parent->service.base, dial->child.channel, EV_READ, take_answer,
                      dial) &&
        rt_event_enable(&dial->answer, true))
        return;
    end_attempt(dial);
    back_off(dial);
}

bool ofp_dialler_start(ofp_parent *p)
{
    for (ofp_dial *dial = p->dials; dial < p->dials + p->settings->target_count; dial++) {
        dial->parent = p;
        if (!rt_event_init(&dial->timer, p->service.base, -1, 0, attempt, dial))
            return false;
        rt_event_after(&dial->timer, 0);
    }
    return true;
}

bool ofp_dialler_redial(ofp_parent *p, const ofp_note *note)
{
    if (note->index >= p->settings->target_count || !p->dials[note->index].linked)
        return false;
    ofp_dial *dial = &p->dials[note->index];
    dial->linked = false;
    if (note->value)
        dial->backoff_ms = 0;
    back_off(dial);
    return true;
}

void ofp_dialler_stop(ofp_parent *p)
{
    for (ofp_dial *dial = p->dials; dial < p->dials + OFP_MAX_TARGETS; dial++) {
        end_attempt(dial);
        rt_event_release(&dial->timer);
    }
}
