#include "services/lewes/last_run.h"

#include <errno.h>
#include <stdio.h>

#include "os/log.h"
#include "runtime/state.h"

static const rt_state_format format = { "sealwire-lewes-last-run", 1 };

static os_path last_run_path(const char *directory)
{
    return os_path_format("%s/last-run", directory);
}

bool lewes_last_run_write(const char *directory, const lewes_last_run *run)
{
    if (!lewes_last_run_read(directory, &(lewes_last_run){ 0 })) /* a newer one is not for us to replace */
        return false;
    sw_buffer body = { 0 };
    sw_buffer_printf(&body, "%s\n%s\n", run->name.text, run->config.text);
    int err = rt_state_write(last_run_path(directory).text, format, &body);
    sw_buffer_release(&body);
    if (err)
        os_say("cannot write %s: %s", last_run_path(directory).text, strerror(-err));
    return !err;
}

bool lewes_last_run_read(const char *directory, lewes_last_run *run)
{
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(last_run_path(directory).text, format, &contents, &body);
    if (!err && body.at) {
        sw_text name = sw_text_trim(sw_text_split(&body, '\n')),
                path = body.at ? sw_text_trim(body) : sw_text_of("");
        snprintf(run->name.text, sizeof run->name.text, "%.*s", (int)name.len, name.at);
        run->config = os_path_format("%.*s", (int)path.len, path.at);
    }
    sw_buffer_release(&contents);
    return !err || err == -ENOENT;
}
