#include "services/lwf/source.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "runtime/format.h"
#include "runtime/heartbeat.h"

enum { BLOCK_SIZE = 65536 };

static bool is_stdin(const char *path)
{
    return strcmp(path, "-") == 0;
}

lwf_file_name lwf_default_name(const char *path, bool *is_directory)
{
    struct stat file;
    os_path plain = os_path_format("%s", is_stdin(path) ? "stdin" : path), real;
    *is_directory = !is_stdin(path) && stat(path, &file) == 0 && S_ISDIR(file.st_mode);
    for (size_t len = strlen(plain.text); len > 1 && plain.text[len - 1] == '/'; len--)
        plain.text[len - 1] = '\0';
    const char *last = basename(plain.text);
    if ((strcmp(last, ".") == 0 || strcmp(last, "..") == 0) && realpath(path, real.text))
        last = basename(real.text);
    lwf_file_name name;
    snprintf(name.text, sizeof name.text, "%.255s", last);
    return name;
}

static bool cannot_read(const lwf_source *s, int err)
{
    os_say("cannot read %s: %s", s->path, strerror(-err));
    return false;
}

static void set_attributes(lwf_source *s)
{
    const struct stat *v = &s->version;
    bool hidden = s->name.text[0] == '.';
    bool has_own = !is_stdin(s->path) && (S_ISREG(v->st_mode) || S_ISDIR(v->st_mode));
    int64_t mtime = has_own ? v->st_mtime : (int64_t)(os_wall_clock() / SW_SECOND);
    s->attributes = (lwf_attributes){
        .present = s->name.text[0] && (has_own || hidden),
        .is_directory = S_ISDIR(v->st_mode),
        .hidden = hidden,
        .mode = has_own ? v->st_mode & LWF_MODE_BITS : 0600,
        .mtime = (uint32_t)SW_MIN(SW_MAX(mtime, INT64_C(0)), (int64_t)UINT32_MAX),
    };
}

static bool open_path(lwf_source *s)
{
    const struct stat *v = &s->version;
    s->fd = is_stdin(s->path) ? dup(STDIN_FILENO) : open(s->path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    if (s->fd < 0 || fstat(s->fd, &s->version) < 0)
        return cannot_read(s, -errno);
    if (S_ISDIR(v->st_mode) && is_stdin(s->path))
        return cannot_read(s, -EISDIR);
    set_attributes(s);
    if (S_ISDIR(v->st_mode)) {
        s->archive = lwf_archive_new(s->fd, s->path, s->name.text);
        s->size = s->archive ? lwf_archive_size(s->archive) : 0;
        return s->archive;
    }
    /* Files such as those of /proc take no blocks, and their size means nothing. */
    bool size_is_true = v->st_blocks > 0 || v->st_size > BLOCK_SIZE;
    s->is_pipe = !S_ISREG(v->st_mode) || !size_is_true || lseek(s->fd, 0, SEEK_CUR) != 0;
    s->size = (uint64_t)v->st_size;
    return true;
}

bool lwf_source_open(lwf_source *s, const lwf_source_options *options)
{
    *s = (lwf_source){ .path = options->path, .text = options->text, .fd = -1, .head_len = 1 };
    if (!s->path) {
        s->size = strlen(s->text);
        return true;
    }
    bool is_directory;
    s->name = lwf_default_name(s->path, &is_directory);
    if (options->name)
        snprintf(s->name.text, sizeof s->name.text, "%s", options->name);
    if (!open_path(s))
        return false;
    lwf_file_name wire;
    if (!lwf_name_to_wire(s->name.text, s->archive, &wire))
        return cannot_read(s, -EILSEQ);
    s->head[0] = (uint8_t)strlen(wire.text);
    memcpy(s->head + 1, wire.text, s->head[0]);
    s->head_len += s->head[0];
    return true;
}

void lwf_source_release(lwf_source *s)
{
    lwf_archive_free(s->archive);
    s->archive = NULL;
    os_close(&s->fd);
}

/* A pipe may have no end, so past `max` this gives -EMSGSIZE. */
static int copy_pipe(int in, int out, uint64_t max)
{
    uint8_t block[BLOCK_SIZE];
    for (uint64_t copied = 0;;) {
        ssize_t n = os_read_up_to(in, block, sizeof block);
        if (n <= 0)
            return (int)n;
        copied += (size_t)n;
        int err = copied > max ? -EMSGSIZE : os_write_all(out, block, (size_t)n);
        if (err)
            return err;
    }
}

bool lwf_source_spool(lwf_source *s, const char *directory, uint64_t max)
{
    int in = s->fd;
    s->fd = os_file_scratch(directory);
    int err = s->fd < 0 ? s->fd : copy_pipe(in, s->fd, max);
    close(in);
    if (!err && fstat(s->fd, &s->version) < 0)
        err = -errno;
    if (err == -EMSGSIZE) {
        os_say("cannot send %s: it is larger than %s", s->path, rt_format_bytes(max).text);
        os_hint("raise --max-pipe, and the recipient's --max-size; 'seal' takes any size");
    } else if (err) {
        os_say("cannot %s %s: %s", err == -ENOSPC ? "keep a copy of" : "read", s->path, strerror(-err));
    }
    s->is_pipe = false;
    s->spooled = true;
    s->size = (uint64_t)s->version.st_size;
    return !err;
}

/* A file is known again by its inode and times, and anything else by its content. */
void lwf_source_identify(lwf_source *s, sw_blake3_state *hash)
{
    sw_blake3_add(hash, s->head, s->head_len);
    if (s->archive) {
        lwf_archive_identify(s->archive, hash);
    } else if (s->path && !s->spooled) {
        lwf_file_identify(&s->version, hash);
    } else {
        uint8_t block[BLOCK_SIZE];
        ssize_t n;
        for (uint64_t at = 0; (n = lwf_source_read(s, at, block, sizeof block)) > 0; at += (size_t)n)
            sw_blake3_add(hash, block, (size_t)n);
    }
}

sw_lwf_message lwf_source_message(const lwf_source *s)
{
    sw_lwf_message message = sw_lwf_message_make(os_time(), SW_LWF_MESSAGE);
    lwf_attributes_write(&s->attributes, message.id);
    return message;
}

ssize_t lwf_source_read(lwf_source *s, uint64_t offset, uint8_t *out, size_t capacity)
{
    rt_heartbeat();
    if (s->is_pipe) {
        ssize_t n = os_read_up_to(s->fd, out, capacity);
        if (n < 0)
            cannot_read(s, (int)n);
        return SW_MAX(n, (ssize_t)-1);
    }
    if (offset >= s->size)
        return 0;
    size_t len = (size_t)SW_MIN(capacity, s->size - offset);
    if (!s->path) {
        memcpy(out, s->text + offset, len);
        return (ssize_t)len;
    }
    if (s->archive)
        return lwf_archive_read(s->archive, offset, out, len) ? (ssize_t)len : -1;
    return lwf_file_read(s->fd, &s->version, s->path, offset, out, len) ? (ssize_t)len : -1;
}
