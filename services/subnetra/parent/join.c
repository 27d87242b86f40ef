#include "services/subnetra/parent/join.h"

#include <errno.h>
#include <unistd.h>

#include "mesh/cidr.h"
#include "os/clock.h"
#include "os/log.h"
#include "runtime/backoff.h"
#include "services/lewes/identity.h"
#include "services/subnetra/parent/call.h"

enum { PATIENCE_SECS = 30, FIRST_RETRY_MS = 200, MAX_RETRY_MS = 5000, WEB_PORT = 443 };

typedef struct {
    struct event_base *base;
    subnetra_outcome *outcome;
} waiter;

static void on_outcome(void *context, const subnetra_outcome *outcome)
{
    const waiter *w = context;
    *w->outcome = *outcome;
    event_base_loopbreak(w->base);
}

static void ask_once(const subnetra_membership *m, const sw_enrol_token *token, uint16_t port,
                     subnetra_outcome *outcome)
{
    sw_enrol_hub_address hub = token->hub;
    if (port)
        hub.remote.port = port;
    waiter w = { event_base_new(), outcome };
    subnetra_call call = { m->directory.text, &w, .on_outcome = on_outcome };
    sw_enrol_request request = { .kind = SW_ENROL_JOIN, .proof = token->proof };
    *outcome = (subnetra_outcome){ .transient = true, .cause = "out of memory" };
    if (w.base && subnetra_call_init(&call, w.base)) {
        subnetra_call_start(&call, &hub, &request);
        event_base_dispatch(w.base);
    }
    sw_wipe(&request, sizeof request);
    subnetra_call_release(&call);
    if (w.base)
        event_base_free(w.base);
}

/* A token names one port, and a firewall that lets out only the web may block it. A hub that is meant to be
 * reached from there has 443 as its second port. Whatever else answers there learns nothing of the token. */
static void try_web_port(subnetra_membership *m, const sw_enrol_token *token, subnetra_outcome *outcome)
{
    subnetra_outcome second;
    if (token->hub.remote.port == WEB_PORT)
        return;
    ask_once(m, token, WEB_PORT, &second);
    m->use_second_port = second.answered;
    if (second.answered)
        *outcome = second;
}

static void ask(subnetra_membership *m, const sw_enrol_token *token, subnetra_outcome *outcome)
{
    uint64_t deadline = os_now() + PATIENCE_SECS * SW_SECOND;
    rt_backoff backoff = { .first_ms = FIRST_RETRY_MS, .max_ms = MAX_RETRY_MS };
    for (bool first = true;; first = false) {
        ask_once(m, token, 0, outcome);
        if (outcome->not_connected)
            try_web_port(m, token, outcome);
        if (outcome->answered || !outcome->transient || os_now() >= deadline)
            return;
        if (first)
            os_warn("no answer from the hub at %s: %s; trying for %d seconds", token->hub.remote.text,
                    outcome->cause, PATIENCE_SECS);
        usleep(rt_backoff_next(&backoff) * 1000);
    }
}

/* The token is stored before it is sent. Killed at any point, the next start sends it again under the same
 * identity, and a hub that has already spent it on that identity repeats its answer. */
static bool enrol(subnetra_membership *m, const sw_enrol_token *token)
{
    subnetra_outcome outcome;
    ask(m, token, &outcome);
    if (outcome.answered && outcome.answer.verdict == SW_ENROL_GRANTED) {
        m->hub = token->hub;
        m->plan = outcome.answer.plan;
        m->mesh.is_on = false; /* until the hub has our key, under what may be a new id */
        m->mesh.second_port = outcome.answer.mesh.second_port;
        if (!subnetra_membership_save(m))
            return false;
        subnetra_pending_remove(m);
        os_say("joined %s as %s", m->hub.remote.text, sw_cidr_format(m->plan.address).text);
        return true;
    }
    if (outcome.answered || !outcome.transient)
        subnetra_pending_remove(m);
    if (!outcome.answered) {
        os_say("cannot join the hub at %s: %s", token->hub.remote.text, outcome.cause);
        os_hint(
            "see that it is running with \"enrol\" in its config, and that a firewall lets that TCP port in");
        return false;
    }
    os_say("the token %s", outcome.answer.verdict == SW_ENROL_EXPIRED
                               ? "has expired"
                               : "has already been used, or was withdrawn");
    os_hint("get a new one with 'sealwire subnetra invite NAME' on the hub");
    return false;
}

static bool belongs_elsewhere(const subnetra_membership *m, const sw_enrol_token *token)
{
    if (memcmp(m->hub.key, token->hub.key, sizeof m->hub.key) == 0)
        return false;
    os_say("this machine has already joined the hub at %s, and the token is from another",
           m->hub.remote.text);
    os_hint("give the new network its own --state-dir, or leave the old one by removing %s",
            m->directory.text);
    return true;
}

/* Each call reads it again. A fault is better found now than by every one of them. */
static bool has_identity(const subnetra_membership *m)
{
    uint8_t seed[SW_LEWES_KEY_SIZE];
    bool loaded = lewes_identity_load(m->directory.text, seed);
    sw_wipe(seed, sizeof seed);
    return loaded;
}

static bool resume(subnetra_membership *m, bool joined)
{
    sw_enrol_token token;
    int err = subnetra_pending_load(m, &token);
    bool ok = err == -ENOENT && joined;
    if (!err)
        ok = enrol(m, &token);
    sw_wipe(&token, sizeof token);
    if (err == -ENOENT && !joined) {
        os_say("there is no token, and %s holds no network that was joined before", m->directory.text);
        os_hint("run 'sealwire subnetra invite NAME' on the hub, and paste its line into 'sealwire subnetra "
                "join -'");
    }
    return ok;
}

bool subnetra_become_member(subnetra_membership *m, const sw_enrol_token *token)
{
    int err = subnetra_membership_load(m);
    bool joined = !err;
    if ((err && err != -ENOENT) || !has_identity(m))
        return false;
    if (!token)
        return resume(m, joined);
    if (joined && belongs_elsewhere(m, token))
        return false;
    if (!subnetra_pending_save(m, token))
        return false;
    return enrol(m, token);
}
