#include <errno.h>

#include "core/utf8.h"
#include "os/log.h"
#include "services/ofp/identity.h"

enum { MAX_SECRET = 65536 };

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

bool ofp_secret_load(const char *path, sw_buffer *secret)
{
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
