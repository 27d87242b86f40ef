#include <fcntl.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/lewes/commands.h"
#include "cli/lwf/commands.h"
#include "cli/ofp/commands.h"
#include "cli/subnetra/commands.h"
#include "cli/xenia/commands.h"
#include "os/log.h"

static const cli_command *const protocols[] = {
    &subnetra_command,
#ifndef SW_ROUTER
    &lewes_command,
    &lwf_command,
    &ofp_command,
    &xenia_command,
#endif
    NULL,
};

static const cli_command root = {
    .name = "sealwire",
    .summary = "Secure wire protocols, byte for byte, over one shared core",
    .example = "sealwire subnetra init --endpoint hub.example laptop\n"
               "sealwire subnetra up hub.json",
    .commands = protocols,
};

/* If we were started with one of them closed, a socket could take its place and be logged into. */
static bool open_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) != fd)
            return false;
    return true;
}

int main(int argc, char **argv)
{
    if (!open_standard_streams())
        return CLI_FAILED;
    sw_status status = sw_init();
    if (status != SW_OK) {
        os_say("%s", sw_strerror(status));
        return CLI_FAILED;
    }
    const char *name = argc > 0 ? basename(argv[0]) : "";
    if (strcmp(name, "subnetrad") == 0)
        return subnetra_stock_daemon(argv + 1);
    if (strcmp(name, "subnetra") == 0)
        return subnetra_stock_client(argv + 1);
    return cli_run(&root, argc, argv);
}
