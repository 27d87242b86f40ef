#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/subnetra/commands.h"
#include "os/log.h"
#include "services/subnetra/parent/device.h"
#include "services/subnetra/parent/join.h"
#include "services/subnetra/parent/spoke.h"

enum { MAX_PASTED = 8192, LOCK_PATIENCE_MS = 2000 };

/* Returns NULL, "" for input that is blank, or what is wrong. */
static const char *parse(const sw_buffer *input, sw_enrol_token *token)
{
    sw_buffer text = { 0 };
    const char *fault = "is not text";
    if (sw_text_decode((const uint8_t *)sw_buffer_text(input).at, input->len, &text) == SW_OK)
        fault =
            sw_text_trim(sw_buffer_text(&text)).len ? sw_enrol_token_parse(sw_buffer_text(&text), token) : "";
    sw_buffer_release(&text);
    return fault;
}

/* A token may be wrapped over several lines, so this reads until it is whole. At a terminal, where nobody
 * expects to end the input, an empty line ends it too. Returns 0 or -errno, and sets `fault` as `parse` does.
 */
static int read_token(int fd, sw_enrol_token *token, const char **fault)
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
    int err = n < 0 ? -errno : 0;
    if (input.err)
        err = -ENOMEM;
    sw_wipe(piece, sizeof piece);
    sw_buffer_release(&input);
    return err;
}

/* Returns 0, -ENOENT if none was given, or another error that it has explained. */
static int take_token(const char *source, sw_enrol_token *token)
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
    if (!fault)
        return 0;
    return *fault ? -EINVAL : -ENOENT;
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
    subnetra_membership membership = { 0 };
    sw_enrol_token token;
    if (!subnetra_read_options(call, &options))
        return CLI_USAGE;
    options.no_port_search = cli_value(call, "no-port-search");
    int err = take_token(call->argument_count ? call->arguments[0] : NULL, &token);
    int lock = err && err != -ENOENT ? -1 : lock_directory(call, &membership.directory);
    bool ok = lock >= 0 && subnetra_may_make_device();
    if (ok)
        ok = subnetra_become_member(&membership, err ? NULL : &token);
    sw_wipe(&token, sizeof token);
    if (ok)
        ok = subnetra_spoke_run(&membership, options);
    os_close(&lock);
    return ok ? CLI_OK : CLI_FAILED;
}

const cli_command subnetra_join = {
    .name = "join",
    .arguments = "[FILE]",
    .summary = "Join a network with a token, and run its tunnel in the foreground",
    .details =
        "Reads the token from FILE, or from stdin if that is -. The hub gives this machine its address\n"
        "and routes. Its links have post-quantum keys that change every rotate_secs, and on a hub with the\n"
        "mesh on they go directly to other members. Later starts need no token.\n"
        "Needs CAP_NET_ADMIN, and honours SUBNETRA_TUN and SUBNETRA_SOCK as 'up' does.",
    .example = "sudo sealwire subnetra join -    # the first time: paste the token\n"
               "sudo sealwire subnetra join      # afterwards",
    .options =
        (const cli_option[]){
            { "state-dir", "DIR", "Where the identity and the epoch are kept" },
            { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" },
            { "no-port-search", NULL, "Never search a router's ports for a direct path" },
            { 0 },
        },
    .run = run,
};
