#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/enrol/caller.h"
#include "cli/enrol/commands.h"
#include "cli/enrol/spoke.h"
#include "cli/subnetra/cidr.h"
#include "os/clock.h"
#include "runtime/state.h"
#include "services/lewes/identity.h"

enum { MAX_PASTED = 8192, PATIENCE_SECS = 30, LOCK_PATIENCE_MS = 2000 };

/* ---- The token ---- */

/* Returns NULL, "" for input that is blank, or what is wrong. */
static const char *parse(const sw_buffer *input, enrol_token *token)
{
    sw_buffer text = { 0 };
    const char *fault = "is not text";
    if (sw_text_decode((const uint8_t *)sw_buffer_text(input).at, input->len, &text) == SW_OK)
        fault =
            sw_text_trim(sw_buffer_text(&text)).len ? enrol_token_parse(sw_buffer_text(&text), token) : "";
    sw_buffer_release(&text);
    return fault;
}

/* A token may be wrapped over several lines, so this reads until it is whole. At a terminal, where nobody
 * expects to end the input, an empty line ends it too. Returns 0 or -errno, and sets `fault` as `parse` does.
 */
static int read_token(int fd, enrol_token *token, const char **fault)
{
    sw_buffer input = { 0 };
    char piece[512];
    ssize_t n = 0;
    bool terminal = isatty(fd);
    if (terminal)
        os_say("paste the token and press Enter; an empty line ends it");
    while (*fault && !input.err && input.len <= MAX_PASTED &&
           (n = TEMP_FAILURE_RETRY(read(fd, piece, sizeof piece))) > 0) {
        if (terminal && n == 1)
            break;
        sw_buffer_add(&input, piece, (size_t)n);
        *fault =
            input.len > MAX_PASTED ? "is longer than 8 KiB, so this is something else" : parse(&input, token);
    }
    int err = n < 0 ? -errno : input.err ? -ENOMEM : 0;
    sw_wipe(piece, sizeof piece);
    sw_buffer_release(&input);
    return err;
}

/* Returns 0, -ENOENT if none was given, or another error that it has explained. */
static int take_token(const char *source, enrol_token *token)
{
    if (!source)
        return -ENOENT;
    if (strncasecmp(source, "sealwire1:", strlen("sealwire1:")) == 0) {
        os_say("a token on the command line can be seen by other users, so it is not taken there");
        os_hint("run 'sealwire subnetra join -', and paste it");
        return -EINVAL;
    }
    int fd = strcmp(source, "-") == 0 ? dup(STDIN_FILENO) : open(source, O_RDONLY | O_CLOEXEC);
    const char *fault = "";
    int err = fd < 0 ? -errno : read_token(fd, token, &fault);
    os_close(&fd);
    if (err) {
        os_say("cannot read the token from %s: %s", sw_text_quote(sw_text_of(source)).text, strerror(-err));
        return -EINVAL;
    }
    if (fault && *fault) {
        os_say("the token %s", fault);
        os_hint("copy all of the line that 'sealwire subnetra invite' printed");
    }
    return !fault ? 0 : *fault ? -EINVAL : -ENOENT;
}

/* ---- Enrolling ---- */

static void ask_once(const enrol_membership *m, const enrol_token *token, enrol_outcome *outcome)
{
    rt_child call = { 0 };
    enrol_request request = { .kind = ENROL_JOIN, .proof = token->proof };
    if (enrol_call_start(&call, &token->hub, m->directory.text, &request, outcome))
        enrol_call_hear(&call, ENROL_JOIN, outcome);
    rt_child_stop(&call, 0);
    sw_wipe(&request, sizeof request);
}

static void ask(const enrol_membership *m, const enrol_token *token, enrol_outcome *outcome)
{
    uint64_t deadline = os_now() + PATIENCE_SECS * SW_SECOND;
    for (unsigned retry = 0;; retry++) {
        ask_once(m, token, outcome);
        if (outcome->answered || !outcome->transient || os_now() >= deadline)
            return;
        if (retry == 0)
            os_warn("no answer from the hub at %s: %s; trying for %d seconds", token->hub.remote.text,
                    outcome->cause, PATIENCE_SECS);
        usleep(sw_lewes_retry_ms(retry) * 1000);
    }
}

/* The token is stored before it is sent. Killed at any point, the next start sends it again under the same
 * identity, and a hub that has already spent it on that identity repeats its answer. */
static bool enrol(enrol_membership *m, const enrol_token *token)
{
    enrol_outcome outcome;
    ask(m, token, &outcome);
    if (outcome.answered && outcome.answer.verdict == ENROL_GRANTED) {
        m->hub = token->hub;
        m->plan = outcome.answer.plan;
        if (!enrol_membership_save(m))
            return false;
        enrol_pending_remove(m);
        os_say("joined %s as %s", m->hub.remote.text, subnetra_format_cidr(m->plan.address).text);
        return true;
    }
    if (outcome.answered || !outcome.transient)
        enrol_pending_remove(m);
    if (!outcome.answered) {
        os_say("cannot join the hub at %s: %s", token->hub.remote.text, outcome.cause);
        os_hint(
            "see that it is running with \"enrol\" in its config, and that a firewall lets that TCP port in");
        return false;
    }
    os_say("the token %s", outcome.answer.verdict == ENROL_EXPIRED
                               ? "has expired"
                               : "has already been used, or was withdrawn");
    os_hint("get a new one with 'sealwire subnetra invite NAME' on the hub");
    return false;
}

static bool belongs_elsewhere(const enrol_membership *m, const enrol_token *token)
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
static bool has_identity(const enrol_membership *m)
{
    uint8_t seed[SW_LEWES_KEY_SIZE];
    bool loaded = lewes_identity_load(m->directory.text, seed);
    sw_wipe(seed, sizeof seed);
    return loaded;
}

/* `given` is what take_token returned. */
static bool become_member(enrol_membership *m, enrol_token *token, int given)
{
    int joined = enrol_membership_load(m);
    if ((joined && joined != -ENOENT) || !has_identity(m))
        return false;
    if (!given)
        return (joined || !belongs_elsewhere(m, token)) && enrol_pending_save(m, token) && enrol(m, token);
    int pending = enrol_pending_load(m, token);
    if (pending == -ENOENT && joined) {
        os_say("there is no token, and %s holds no network that was joined before", m->directory.text);
        os_hint("run 'sealwire subnetra invite NAME' on the hub, and paste its line into 'sealwire subnetra "
                "join -'");
    }
    return pending == -ENOENT ? !joined : !pending && enrol(m, token);
}

static int lock_directory(const cli_call *call, os_path *directory)
{
    if (!cli_state_directory(call, "subnetra/joined", directory))
        return -1;
    int lock = os_lock_directory(directory->text, LOCK_PATIENCE_MS);
    if (lock < 0) {
        os_say("cannot use %s: %s", directory->text,
               lock == -EBUSY ? "another 'join' is running on it" : strerror(-lock));
        os_hint("%s", lock == -EBUSY ? "stop that one first" : "name a writable directory with --state-dir");
    }
    return lock;
}

static int run(const cli_call *call)
{
    subnetra_options options = { 0 };
    enrol_membership membership;
    enrol_token token;
    if (!subnetra_read_options(call, &options))
        return CLI_USAGE;
    int given = take_token(call->argument_count ? call->arguments[0] : NULL, &token);
    int lock = given && given != -ENOENT ? -1 : lock_directory(call, &membership.directory);
    bool ok = lock >= 0 && subnetra_may_make_device() && become_member(&membership, &token, given);
    sw_wipe(&token, sizeof token);
    ok = ok && enrol_spoke_run(&membership, options);
    os_close(&lock);
    return ok ? CLI_OK : CLI_FAILED;
}

const cli_command subnetra_join = {
    .name = "join",
    .arguments = "[FILE]",
    .summary = "Join a network with a token, and run its tunnel in the foreground",
    .details =
        "Reads the token from FILE, or from stdin if that is -. The hub gives this machine its address\n"
        "and routes, and then a fresh post-quantum key every rotate_secs. Later starts need no token.\n"
        "Needs CAP_NET_ADMIN, and honours SUBNETRA_TUN and SUBNETRA_SOCK as 'up' does.",
    .example = "sudo sealwire subnetra join -    # the first time: paste the token\n"
               "sudo sealwire subnetra join      # afterwards",
    .options =
        (const cli_option[]){
            { "state-dir", "DIR", "Where the identity and the epoch are kept" },
            { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" },
            { 0 },
        },
    .run = run,
};
