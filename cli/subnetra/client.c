/* The exchange with a node, and the commands that are no more than that. */
#include "cli/subnetra/client.h"

#include "cli/output.h"
#include "cli/subnetra/commands.h"
#include "os/file.h"
#include "os/local.h"
#include "os/log.h"
#include "services/subnetra/environment.h"

enum { TIMEOUT_MS = 10000 };

int subnetra_exchange(const char *request, unsigned timeout_ms, sw_buffer *replies, size_t count)
{
    int fd = os_local_connect(subnetra_socket_path(), timeout_ms);
    if (fd < 0)
        return fd;
    int err = os_write_all(fd, request, strlen(request));
    for (size_t i = 0; i < count && !err; i++)
        err = os_local_read_reply(fd, &replies[i]);
    os_close(&fd);
    return err;
}

void subnetra_explain_exchange(int err)
{
    const char *path = subnetra_socket_path();
    if (subnetra_not_running(err)) {
        os_say("no node is running at %s", path);
        os_hint("start one with 'sealwire subnetra up CONFIG' or 'join', or set SUBNETRA_SOCK to its socket");
    } else if (err == -EAGAIN) {
        os_say("the node at %s does not answer", path);
        os_hint("it may be stopped, or a stock daemon that lacks this command");
    } else if (err) {
        os_say("cannot talk to the node at %s: %s", path, strerror(-err));
        os_hint("the socket is private to the user who started the node: try again with sudo");
    }
}

bool subnetra_ask(const char *request, sw_buffer *replies, size_t count)
{
    int err = subnetra_exchange(request, TIMEOUT_MS, replies, count);
    subnetra_explain_exchange(err);
    return !err;
}

void subnetra_explain_refusal(const sw_buffer *reply)
{
    sw_text rest = sw_buffer_text(reply), cause = sw_text_split(&rest, '\n'), hint = sw_text_trim(rest);
    if (hint.len == 0)
        hint = sw_text_of("the node's log has the details");
    os_say("%.*s", (int)cause.len, cause.at);
    os_hint("%.*s", (int)hint.len, hint.at);
}

/* A failure is "VERB failed", then perhaps ": CAUSE" and a line with the remedy. */
bool subnetra_command_node(const char *request, sw_buffer *reply)
{
    size_t verb_len = strcspn(request, " ");
    if (!subnetra_ask(request, reply, 1))
        return false;
    if (strncmp(reply->data, request, verb_len) != 0 || strncmp(reply->data + verb_len, " failed", 7) != 0)
        return true;
    subnetra_explain_refusal(reply);
    return false;
}

static int relay(const cli_call *call)
{
    sw_buffer reply = { 0 };
    int status = subnetra_command_node(call->command->name, &reply) ? cli_print(&reply) : CLI_FAILED;
    sw_buffer_release(&reply);
    return status;
}

const cli_command subnetra_save = {
    .name = "save",
    .summary = "Keep the running node's policy for its next start",
    .example = "sudo sealwire subnetra save",
    .run = relay,
};

const cli_command subnetra_reload = {
    .name = "reload",
    .summary = "Make the running node apply its changed config",
    .details = "Links that did not change lose no packet, and a config with an error changes nothing.",
    .example = "sudo sealwire subnetra reload",
    .run = relay,
};

const cli_command subnetra_rebind = {
    .name = "rebind",
    .summary = "Make the running node send from a new port",
    .details = "For a NAT that holds on to a dead mapping. The config needs \"ephemeral_port\": true.",
    .example = "sudo sealwire subnetra rebind",
    .run = relay,
};
