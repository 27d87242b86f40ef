#include <errno.h>

#include "cli/ofp/commands.h"
#include "cli/ofp/credentials.h"
#include "cli/output.h"
#include "core/utf8.h"
#include "crypto/random.h"
#include "os/log.h"

enum { SECRET_BYTES = 32, MAX_SECRET = 65536 };

static const char variable[] = "SEALWIRE_OFP_SECRET";

static bool read_file(const char *path, sw_buffer *secret)
{
    int err = os_file_read_text(path, MAX_SECRET, secret);
    if (!err && !sw_utf8_is_valid(sw_buffer_text(secret)))
        err = -EILSEQ;
    if (err) {
        os_say("cannot read the secret from %s: %s", path, strerror(-err));
        os_hint("name a text file in UTF-8 that holds the network's shared_secret");
        return false;
    }
    /* One line ending and no more: the daemon takes its secret exactly as configured. */
    for (const char *ending = "\n\r"; *ending; ending++)
        if (secret->len && secret->data[secret->len - 1] == *ending)
            sw_buffer_truncate(secret, secret->len - 1);
    if (sw_text_trim(sw_buffer_text(secret)).len != secret->len)
        os_warn("the secret in %s starts or ends with white space, which counts as part of it", path);
    return true;
}

bool ofp_secret_load(const cli_call *call, sw_buffer *secret)
{
    const char *path = cli_value(call, "secret-file");
    char *inherited = getenv(variable);
    if (inherited) {
        if (!path)
            sw_buffer_add(secret, inherited, strlen(inherited));
        unsetenv(variable);
        sw_wipe(inherited, strlen(inherited)); /* /proc shows the original */
    }
    if (path && !read_file(path, secret))
        return false;
    if (secret->err) {
        os_say("out of memory");
    } else if (secret->len == 0) {
        os_say("there is no shared secret%s%s", path ? " in " : "", path ? path : "");
        os_hint("give the network's shared_secret with --secret-file or %s; 'sealwire ofp secret' makes a "
                "new one",
                variable);
    }
    return secret->len > 0;
}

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
