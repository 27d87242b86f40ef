#include <errno.h>

#include "cli/ofp/commands.h"
#include "cli/output.h"
#include "crypto/random.h"
#include "os/log.h"

enum { SECRET_BYTES = 32 };

static int run(const cli_call *call)
{
    const char *path = cli_value(call, "secret-file");
    uint8_t bytes[SECRET_BYTES];
    char hex[2 * SECRET_BYTES + 1];
    sw_buffer out = { 0 };
    sw_random(bytes, sizeof bytes);
    sw_hex_encode(hex, bytes, sizeof bytes);
    sw_buffer_printf(&out, "%s\n", hex);
    sw_wipe(bytes, sizeof bytes);
    sw_wipe(hex, sizeof hex);
    if (!path)
        return cli_print(&out);
    int err = out.err ? -ENOMEM : os_file_create(path, out.data, out.len);
    sw_buffer_release(&out);
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    if (err == -EEXIST)
        os_hint("a secret is never overwritten: name a new file");
    return err ? CLI_FAILED : CLI_OK;
}

const cli_command ofp_secret = {
    .name = "secret",
    .summary = "Make a fresh shared secret",
    .details = "Prints it, or with --secret-file writes it to a new file of mode 0600. Give the same one to "
               "every node.\n"
               "Never choose one by hand: a single handshake on the wire lets anyone test guesses.",
    .example = "sealwire ofp secret --secret-file secret",
    .options = (const cli_option[]){ { "state-dir", "DIR", NULL },
                                     { "secret-file", "FILE", "Write it to this new file" },
                                     { 0 } },
    .run = run,
};
