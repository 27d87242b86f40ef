/* Small text files of state. Each starts with a line that names its format and version. */
#pragma once

#include <errno.h>

#include "core/text.h"
#include "os/file.h"

enum { RT_MAX_TEXT = 64 << 20 }; /* of any file that is read whole */
enum { RT_NEWER = -EPROTONOSUPPORT };

typedef struct {
    const char *name;
    unsigned version;
} rt_state_format;

/* Reads any text file as UTF-8. Returns 0, -ENOENT, or another error that it has already explained. */
int rt_read_text(const char *path, sw_buffer *contents);

/* The first line, without its end. */
sw_label rt_state_header(rt_state_format format);

/* Checks a first line. Returns 0, or an error that it has already explained: RT_NEWER for a newer version.
 */
int rt_state_check(const char *path, rt_state_format format, sw_text header);

/* Reads a file of state. It checks the first line, and points `body` after it. */
int rt_state_read(const char *path, rt_state_format format, sw_buffer *contents, sw_text *body);

/* Replaces the file. Returns 0 or -errno, and says nothing. */
int rt_state_write(const char *path, rt_state_format format, const sw_buffer *body);

/* Finds `chosen`, or with NULL the default, then the path `beneath` it, which may be "". Makes each step that
 * is missing, in private. False after saying why not. */
bool rt_state_directory(const char *chosen, const char *beneath, os_path *directory);
