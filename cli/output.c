#include "cli/output.h"

#include <errno.h>
#include <unistd.h>

#include "cli/command.h"
#include "os/file.h"
#include "os/log.h"

int cli_print(sw_buffer *out)
{
    int err = out->err ? -ENOMEM : os_write_all(STDOUT_FILENO, out->data, out->len);
    sw_buffer_release(out);
    if (err && err != -EPIPE)
        os_say("cannot write the output: %s", strerror(-err));
    return err ? CLI_FAILED : CLI_OK;
}

int cli_print_json(json_t *value)
{
    sw_buffer out = { 0 };
    rt_add_json(&out, value, JSON_COMPACT | JSON_ENSURE_ASCII);
    sw_buffer_add(&out, "\n", 1);
    return cli_print(&out);
}
