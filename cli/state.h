/* Small text files of state. Each starts with a line that names its format and version. */
#pragma once

#include <errno.h>

#include "cli/command.h"
#include "os/file.h"

enum { CLI_MAX_TEXT = 64 << 20 }; /* of any file that is read whole */
enum { CLI_NEWER = -EPROTONOSUPPORT };

typedef struct {
    const char *name;
    unsigned version;
} cli_state_format;

/* Reads any text file as UTF-8. Returns 0, -ENOENT, or another error that it has already explained. */
int cli_read_text(const char *path, sw_buffer *contents);

/* The first line, without its end. */
sw_label cli_state_header(cli_state_format format);

/* Checks a first line. Returns 0, or an error that it has already explained: CLI_NEWER for a newer version.
 */
int cli_state_check(const char *path, cli_state_format format, sw_text header);

/* Reads a file of state. It checks the first line, and points `body` after it. */
int cli_state_read(const char *path, cli_state_format format, sw_buffer *contents, sw_text *body);

/* Replaces the file. Returns 0 or -errno, and says nothing. */
int cli_state_write(const char *path, cli_state_format format, const sw_buffer *body);

/* Finds --state-dir or the default, then the path `beneath` it, which may be "". Makes each step that is
 * missing, in private. False after saying why not. */
bool cli_state_directory(const cli_call *call, const char *beneath, os_path *directory);
