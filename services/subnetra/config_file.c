#include "services/subnetra/config_file.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "os/file.h"
#include "os/log.h"

static void explain(const subnetra_config_file *file)
{
    if (file->quiet)
        return;
    os_say("%s", file->message);
    os_hint("%s", file->hint);
}

static void note_problem(void *context, const sw_subnetra_problem *problem)
{
    subnetra_config_file *file = context;
    if (problem->kind != SW_SUBNETRA_WARNING) {
        file->error = problem->name;
        file->kind = problem->kind;
        snprintf(file->message, sizeof file->message, "%.400s:%u: %s (%s)", file->path, problem->line,
                 problem->message, problem->name);
        snprintf(file->hint, sizeof file->hint, "%s", problem->hint);
    } else if (!file->quiet) {
        os_warn("%s:%u: %s; %s", file->path, problem->line, problem->message, problem->hint);
    }
}

static bool fail(subnetra_config_file *file, int err)
{
    file->kind = SW_SUBNETRA_BAD_VALUE;
    file->error = err == ENOENT   ? "ConfigNotFound"
                  : err == ENOMEM ? "OutOfMemory"
                  : err == EISDIR ? "ConfigReadFailed"
                                  : "ConfigOpenFailed";
    snprintf(file->message, sizeof file->message, "cannot read %.400s: %s", file->path, strerror(err));
    snprintf(file->hint, sizeof file->hint, "%s",
             err == EACCES
                 ? "a config is private to its owner: use sudo, and for a service make root the owner"
                 : "name a config file; 'sealwire subnetra init' writes a first set");
    return false;
}

bool subnetra_config_read(subnetra_config_file *file)
{
    int err = os_file_read(file->path, SW_SUBNETRA_MAX_CONFIG, &file->text);
    return !err || err == -EFBIG ||
           fail(file, -err); /* the parser has the words for a file that is too large */
}

bool subnetra_config_parse(subnetra_config_file *file)
{
    sw_status status = sw_subnetra_config_parse(sw_bytes(file->text.data, file->text.len), note_problem, file,
                                                &file->config);
    if (status == SW_ERR_NO_MEMORY)
        fail(file, ENOMEM);
    if (status != SW_OK)
        explain(file);
    return status == SW_OK;
}

bool subnetra_config_load(subnetra_config_file *file)
{
    if (subnetra_config_read(file))
        return subnetra_config_parse(file);
    explain(file);
    return false;
}

bool subnetra_config_refuse(subnetra_config_file *file, const char *hint, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(file->message, sizeof file->message, format, args);
    va_end(args);
    snprintf(file->hint, sizeof file->hint, "%s", hint);
    file->error = "InvalidEnrol";
    file->kind = SW_SUBNETRA_BAD_SETTINGS;
    explain(file);
    return false;
}

void subnetra_config_release(subnetra_config_file *file)
{
    sw_buffer_release(&file->text);
    sw_subnetra_config_free(file->config);
    file->config = NULL;
}

const char *subnetra_role_name(sw_subnetra_role role)
{
    return role == SW_SUBNETRA_HUB ? "hub" : role == SW_SUBNETRA_SPOKE ? "spoke" : "manual";
}
