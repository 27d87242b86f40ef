#include "services/xenia/host/recording.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "core/json.h"
#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "services/xenia/terminal/filter.h"

bool xenia_recording_open(xenia_recording *r, const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0) {
        os_say("cannot record to %s: %s", path, strerror(errno));
        os_hint("name a new file in a directory that you can write to");
        return false;
    }
    *r = (xenia_recording){ .path = path, .fd = fd };
    return true;
}

static void end(xenia_recording *r)
{
    close(r->fd);
    sw_buffer_release(&r->unfinished);
    r->path = NULL;
}

/* Releases the line. After a failure the file still ends with a whole one, so that it plays. */
static void write_line(xenia_recording *r, sw_buffer *line)
{
    off_t before = lseek(r->fd, 0, SEEK_CUR);
    int err = line->err ? -ENOMEM : os_write_all(r->fd, line->data, line->len);
    sw_buffer_release(line);
    if (!err)
        return;
    bool plays = ftruncate(r->fd, before) == 0;
    os_warn("the recording %s ends here%s: %s", r->path, plays ? "" : ", within a line", strerror(-err));
    end(r);
}

static void write_event(xenia_recording *r, char code, sw_text data)
{
    uint64_t us = (os_now() - r->started_at) / 1000;
    sw_buffer line = { 0 };
    sw_buffer_printf(&line, "[%" PRIu64 ".%06" PRIu64 ", \"%c\", ", us / 1000000, us % 1000000, code);
    sw_json_add_string(&line, data);
    sw_buffer_printf(&line, "]\n");
    write_line(r, &line);
}

void xenia_recording_start(xenia_recording *r, os_window size)
{
    if (!r->path)
        return;
    const char *term = getenv("TERM");
    sw_buffer line = { 0 };
    r->started_at = os_now();
    sw_buffer_printf(&line,
                     "{\"version\": 2, \"width\": %u, \"height\": %u, \"timestamp\": %" PRIu64
                     ", \"env\": {\"TERM\": ",
                     size.columns, size.rows, (uint64_t)(os_wall_clock() / SW_SECOND));
    sw_json_add_string(&line, sw_text_of(term ? term : ""));
    sw_buffer_printf(&line, "}}\n");
    write_line(r, &line);
}

/* JSON cannot hold half a character. */
static size_t whole_characters(sw_text text)
{
    for (size_t tail = 1; tail < 4 && tail <= text.len; tail++)
        if ((text.at[text.len - tail] & 0xc0) != 0x80)
            return xenia_character_size(text.at[text.len - tail]) > tail ? text.len - tail : text.len;
    return text.len;
}

void xenia_recording_output(xenia_recording *r, sw_text output)
{
    if (!r->path)
        return;
    sw_buffer_add(&r->unfinished, output.at, output.len);
    size_t len = whole_characters(sw_buffer_text(&r->unfinished));
    if (len)
        write_event(r, 'o', sw_bytes(r->unfinished.data, len));
    if (r->path && len)
        sw_buffer_remove(&r->unfinished, 0, len);
}

void xenia_recording_resize(xenia_recording *r, os_window size)
{
    char text[16];
    snprintf(text, sizeof text, "%ux%u", size.columns, size.rows);
    if (r->path && r->started_at)
        write_event(r, 'r', sw_text_of(text));
}

void xenia_recording_close(xenia_recording *r)
{
    if (!r->path)
        return;
    if (!r->started_at)
        unlink(r->path);
    else if (fsync(r->fd) < 0)
        os_warn("the recording %s may not be whole: %s", r->path, strerror(errno));
    else
        os_say("the recording is %s", r->path);
    end(r);
}
