#include "services/lwf/capsule/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/clock.h"

int lwf_draft_open(lwf_draft *draft, const char *directory)
{
    os_path path = os_path_format("%s/XXXXXX", directory);
    draft->fd = mkostemp(path.text, O_CLOEXEC);
    if (draft->fd < 0)
        return -errno;
    draft->path = path;
    return 0;
}

static int flush(lwf_draft *draft)
{
    size_t len = draft->buffered;
    draft->buffered = 0;
    return os_write_all(draft->fd, draft->buffer, len);
}

int lwf_draft_add(lwf_draft *draft, sw_text data)
{
    int err = 0;
    draft->size += data.len;
    for (size_t n; data.len && !err; data.at += n, data.len -= n) {
        n = SW_MIN(data.len, sizeof draft->buffer - draft->buffered);
        memcpy(draft->buffer + draft->buffered, data.at, n);
        draft->buffered += n;
        if (draft->buffered == sizeof draft->buffer)
            err = flush(draft);
    }
    return err;
}

int lwf_draft_finish(lwf_draft *draft, uint64_t unix_ns)
{
    int err = flush(draft);
    futimens(draft->fd, (struct timespec[]){ os_timespec(unix_ns), os_timespec(unix_ns) });
    return !err && fsync(draft->fd) < 0 ? -errno : err;
}

void lwf_draft_discard(lwf_draft *draft)
{
    if (draft->path.text[0])
        unlink(draft->path.text);
    draft->path.text[0] = '\0';
    os_close(&draft->fd);
}

static int remove_entry(void *context, const char *path, const char *name)
{
    (void)context, (void)name;
    unlink(path);
    return 0;
}

void lwf_drafts_clear(const char *directory)
{
    os_directory_each(directory, remove_entry, NULL);
}
