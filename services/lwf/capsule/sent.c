#include "services/lwf/capsule/sent.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/log.h"
#include "services/lwf/format.h"

enum { STALE_SECS = 35 * 86400, RESUME_SECS = 7 * 86400 };

static const rt_state_format sent_format = { "sealwire-lwf-sent", 1 };
static const rt_state_format attempt_format = { "sealwire-lwf-attempt", 1 };

os_path lwf_sent_path(const lwf_home *home, const uint8_t id[SW_LWF_MESSAGE_ID_SIZE])
{
    return os_path_format("%s/sent/%s", home->directory.text, rt_format_hex(id, SW_LWF_MESSAGE_ID_SIZE).text);
}

int lwf_sent_write(const char *path, const lwf_sent *sent)
{
    sw_buffer body = { 0 };
    sw_buffer_printf(&body, "%s %s %s\n", rt_format_hex(sent->to, sizeof sent->to).text,
                     rt_format_hex(sent->digest, sizeof sent->digest).text, sent->name);
    int err = rt_state_write(path, sent_format, &body);
    sw_buffer_release(&body);
    return err;
}

bool lwf_sent_parse(sw_text body, lwf_sent *sent)
{
    sw_text line = body.at ? sw_text_split(&body, '\n') : body;
    if (!line.at || !sw_hex_decode(sent->to, sizeof sent->to, sw_text_split(&line, ' ')))
        return false;
    if (!line.at || !sw_hex_decode(sent->digest, sizeof sent->digest, sw_text_split(&line, ' ')))
        return false;
    if (!line.at || !sw_lwf_name_is_valid(line))
        return false;
    snprintf(sent->name, sizeof sent->name, "%.*s", (int)line.len, line.at);
    return true;
}

/* A damaged file is as good as none. */
static int read_state(const char *path, rt_state_format format, sw_buffer *contents, sw_text *body)
{
    int err = rt_state_read(path, format, contents, body);
    return err == -EINVAL || err == -EILSEQ ? -ENOENT : err;
}

int lwf_sent_read(const char *path, lwf_sent *sent)
{
    sw_buffer contents = { 0 };
    sw_text body;
    int err = read_state(path, sent_format, &contents, &body);
    if (!err && !lwf_sent_parse(body, sent))
        err = -ENOENT;
    sw_buffer_release(&contents);
    return err;
}

static os_path attempt_path(const lwf_attempt *attempt, const lwf_home *home)
{
    return os_path_format("%s/sent/attempt-%s", home->directory.text,
                          rt_format_hex(attempt->key, sizeof attempt->key).text);
}

/* -ENOENT for one that is of no use. One that is cut short was never acted on. */
static int resume(const char *path, sw_lwf_message *message)
{
    sw_lwf_message earlier = *message;
    sw_buffer contents = { 0 };
    sw_text body;
    int err = read_state(path, attempt_format, &contents, &body);
    bool usable = !err && body.at &&
                  sw_hex_decode(earlier.id, sizeof earlier.id, sw_text_split(&body, ' ')) && body.at &&
                  sw_text_number(sw_text_trim(body), message->created, &earlier.created) &&
                  message->created - earlier.created < RESUME_SECS;
    sw_buffer_release(&contents);
    if (usable)
        *message = earlier;
    return usable || err ? err : -ENOENT;
}

/* In place, since the lock is on the file. */
static int record(int fd, const sw_lwf_message *message)
{
    char text[3 * sizeof(sw_label)];
    int len = snprintf(text, sizeof text, "%s\n%s %" PRIu64 "\n", rt_state_header(attempt_format).text,
                       rt_format_hex(message->id, sizeof message->id).text, message->created);
    int err = ftruncate(fd, 0) < 0 ? -errno : os_write_all(fd, text, (size_t)len);
    os_write_behind(fd);
    return err;
}

static bool go_on(int err)
{
    if (err)
        os_warn("cannot note this attempt, so running it again may deliver a second copy: %s",
                strerror(-err));
    return true;
}

/* A capsule outlives its killed parent by a moment, so the first lock that is taken is waited for. */
static bool lock(int fd)
{
    enum { PAUSE_MS = 5 };
    static unsigned pauses_left = 100;
    while (flock(fd, LOCK_EX | LOCK_NB) < 0) {
        if (!pauses_left)
            return false;
        pauses_left--;
        poll(NULL, 0, PAUSE_MS);
    }
    return true;
}

bool lwf_attempt_begin(lwf_attempt *attempt, const lwf_home *home, sw_lwf_message *message)
{
    os_path path = attempt_path(attempt, home);
    struct stat file;
    attempt->fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (attempt->fd < 0)
        return go_on(-errno);
    /* If the same is being sent right now, or just was, this is meant as a second copy. */
    if (!lock(attempt->fd) || fstat(attempt->fd, &file) < 0 || file.st_nlink == 0) {
        os_close(&attempt->fd);
        return true;
    }
    int err = file.st_size ? resume(path.text, message) : -ENOENT;
    if (err == -ENOENT)
        err = record(attempt->fd, message);
    else if (err)
        return false;
    return go_on(err);
}

void lwf_attempt_sync(const lwf_attempt *attempt, const lwf_home *home, bool last)
{
    if (attempt->fd >= 0 && fsync(attempt->fd) < 0)
        go_on(-errno);
    if (last)
        go_on(os_sync_parent(attempt_path(attempt, home).text));
}

void lwf_attempt_end(lwf_attempt *attempt, const lwf_home *home)
{
    if (attempt->fd >= 0)
        unlink(attempt_path(attempt, home).text);
    os_close(&attempt->fd);
}

static int remove_if_stale(void *context, const char *path, const char *name)
{
    struct stat file;
    (void)context, (void)name;
    if (lstat(path, &file) == 0 && file.st_mtime + STALE_SECS < (time_t)(os_wall_clock() / SW_SECOND))
        unlink(path);
    return 0;
}

void lwf_remove_stale(const char *directory)
{
    os_directory_each(directory, remove_if_stale, NULL);
}
