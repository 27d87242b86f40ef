/* The program when it is called `subnetra`: stock's client, with its words and exit codes. */
#include <stdio.h>

#include "cli/output.h"
#include "cli/subnetra/client.h"
#include "cli/subnetra/commands.h"
#include "services/subnetra/environment.h"
#include "services/subnetra/request.h"

enum { MAX_LINE = 512, TIMEOUT_MS = 2000 };

static const char usage[] =
    "Usage: subnetra status [--json]\n"
    "       subnetra policy show\n"
    "       subnetra policy add --src CIDR --dst CIDR [--action forward|drop] [--target ID]\n"
    "       subnetra policy del --dst CIDR\n"
    "       subnetra save | reload | rebind\n\n"
    "This is sealwire, standing in for stock Subnetra's client. It finds the node at\n"
    "$SUBNETRA_SOCK, by default /run/subnetra/subnetra.sock. See also 'sealwire subnetra'.\n";

static int send_line(const char *line)
{
    subnetra_request request;
    const char *error = subnetra_request_parse(sw_text_of(line), &request);
    if (error) {
        fprintf(stderr, "subnetra: failed to parse command (%s)\n%s", error, usage);
        return CLI_USAGE;
    }
    bool answered = request.verb != SUBNETRA_POLICY_ADD && request.verb != SUBNETRA_POLICY_DEL;
    sw_buffer reply = { 0 };
    int err = subnetra_exchange(line, TIMEOUT_MS, &reply, answered);
    if (!err)
        return cli_print(&reply);
    if (subnetra_not_running(err))
        fprintf(stderr, "subnetra: daemon not running (socket %s)\n", subnetra_socket_path());
    else if (err == -EAGAIN)
        fprintf(stderr, "subnetra: no response from daemon (timed out)\n");
    else
        fprintf(stderr, "subnetra: control request failed (%s)\n", strerror(-err));
    sw_buffer_release(&reply);
    return CLI_FAILED;
}

int subnetra_stock_client(char **words)
{
    char line[MAX_LINE + 1] = "";
    size_t len = 0;
    for (char **word = words; *word; word++) {
        bool version = strcmp(*word, "-V") == 0 || strcmp(*word, "--version") == 0;
        if (version || strcmp(*word, "-h") == 0 || strcmp(*word, "--help") == 0) {
            fputs(version ? "subnetra v" SUBNETRA_STOCK_VERSION "\n" : usage, stderr);
            return CLI_OK;
        }
        if (len < sizeof line)
            len += (size_t)snprintf(line + len, sizeof line - len, "%s%s", word == words ? "" : " ", *word);
    }
    if (len <= MAX_LINE)
        return send_line(line);
    fprintf(stderr, "subnetra: command line too long (max %d bytes)\n", MAX_LINE);
    return CLI_USAGE;
}
