#include "services/lwf/capsule/draft.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/clock.h"
#include "runtime/format.h"
#include "runtime/heartbeat.h"

enum { WORTH_KEEPING = 65536, MAX_KEPT = 1024, KEEP_SECS = 7 * 86400 };

#define SAVE_EVERY SW_SECOND

static const char checkpoint_suffix[] = ".checkpoint";

static os_path checkpoint_path(const char *path)
{
    return os_path_format("%s%s", path, checkpoint_suffix);
}

sw_label lwf_draft_name(const sw_lwf_id *peer, const sw_lwf_message *message, sw_lwf_mode mode)
{
    uint8_t digest[SW_LWF_MESSAGE_ID_SIZE];
    uint64_t numbers[] = { message->type, message->created, mode };
    sw_blake3_state hash;
    sw_blake3_start(&hash);
    sw_blake3_add(&hash, peer, sizeof *peer);
    sw_blake3_add(&hash, message->id, sizeof message->id);
    sw_blake3_add(&hash, numbers, sizeof numbers);
    sw_blake3_finish(&hash, digest, sizeof digest);
    return rt_format_hex(digest, sizeof digest);
}

/* The lock shows that it is open, to this process and to others. */
static int open_locked(const char *path, int flags)
{
    int fd = open(path, flags | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        return -errno;
    if (flock(fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return fd;
    close(fd);
    return -EBUSY;
}

static void enlist(lwf_draft *draft, lwf_drafts *drafts, int fd, const os_path *path)
{
    draft->drafts = drafts;
    draft->fd = fd;
    draft->path = *path;
    if (LIST_EMPTY(&drafts->open))
        drafts->save_at = os_now() + SAVE_EVERY;
    LIST_INSERT_HEAD(&drafts->open, draft, among_open);
}

/* The checkpoint goes first, or it could come to stand for another draft. */
static void remove_draft(const char *path)
{
    os_path checkpoint = checkpoint_path(path);
    if (lwf_remove_all(checkpoint.text) == 0)
        lwf_remove_all(path);
}

int lwf_draft_open(lwf_draft *draft, lwf_drafts *drafts, const char *name)
{
    os_path path = os_path_format("%s/%s", drafts->directory.text, name);
    remove_draft(path.text);
    int fd = open_locked(path.text, O_RDWR | O_CREAT | O_EXCL);
    if (fd < 0)
        return fd;
    enlist(draft, drafts, fd, &path);
    return 0;
}

static bool rewind_to(int fd, uint64_t size)
{
    struct stat file;
    if (fstat(fd, &file) < 0 || (uint64_t)file.st_size < size)
        return false;
    if ((uint64_t)file.st_size > size && ftruncate(fd, (off_t)size) < 0)
        return false;
    return lseek(fd, 0, SEEK_END) >= 0;
}

bool lwf_draft_resume(lwf_draft *draft, lwf_drafts *drafts, const char *name)
{
    os_path path = os_path_format("%s/%s", drafts->directory.text, name);
    lwf_checkpoint checkpoint = { 0 };
    int fd = open_locked(path.text, O_RDWR);
    if (fd < 0)
        return false;
    if (!lwf_checkpoint_read(checkpoint_path(path.text).text, &checkpoint) ||
        !rewind_to(fd, checkpoint.size)) {
        close(fd);
        return false;
    }
    enlist(draft, drafts, fd, &path);
    draft->checkpoint = checkpoint;
    draft->size = draft->saved_size = draft->written_behind = checkpoint.size;
    draft->resumable = true;
    return true;
}

/* After a failure nobody knows what the file holds, so the error sticks. */
static int write_out(lwf_draft *draft, const void *data, size_t len)
{
    if (!draft->err)
        draft->err = os_write_all(draft->fd, data, len);
    return draft->err;
}

int lwf_draft_flush(lwf_draft *draft)
{
    size_t len = draft->buffered;
    draft->buffered = 0;
    return write_out(draft, draft->buffer, len);
}

int lwf_draft_add(lwf_draft *draft, sw_text data)
{
    draft->size += data.len;
    if (data.len > sizeof draft->buffer - draft->buffered)
        lwf_draft_flush(draft);
    if (data.len > sizeof draft->buffer) {
        write_out(draft, data.at, data.len);
    } else if (data.len) {
        memcpy(draft->buffer + draft->buffered, data.at, data.len);
        draft->buffered += data.len;
    }
    if (draft->size - draft->written_behind >= OS_WRITE_BEHIND) {
        draft->written_behind = draft->size;
        os_write_behind(draft->fd);
    }
    return draft->err;
}

int lwf_draft_hash(const lwf_draft *draft, sw_blake3_state *hash)
{
    uint8_t block[65536];
    for (uint64_t at = 0; at < draft->size; rt_heartbeat()) {
        ssize_t n = TEMP_FAILURE_RETRY(pread(draft->fd, block, sizeof block, (off_t)at));
        if (n <= 0)
            return n < 0 ? -errno : -EIO;
        sw_blake3_add(hash, block, (size_t)n);
        at += (size_t)n;
    }
    return 0;
}

int lwf_draft_save(lwf_draft *draft)
{
    if (!draft->resumable || draft->size < WORTH_KEEPING || draft->size == draft->saved_size)
        return draft->err;
    if (lwf_draft_flush(draft) == 0 && fdatasync(draft->fd) < 0)
        draft->err = -errno;
    if (draft->err)
        return draft->err;
    draft->checkpoint.size = draft->size;
    int err = lwf_checkpoint_write(checkpoint_path(draft->path.text).text, &draft->checkpoint);
    if (!err)
        draft->saved_size = draft->size;
    rt_heartbeat();
    return err;
}

int lwf_draft_finish(lwf_draft *draft)
{
    draft->resumable = false;
    int err = lwf_remove_all(checkpoint_path(draft->path.text).text);
    return err ? err : lwf_draft_flush(draft);
}

bool lwf_draft_close(lwf_draft *draft)
{
    if (draft->fd < 0)
        return false;
    bool kept = draft->resumable && lwf_draft_save(draft) == 0 && draft->saved_size;
    if (!kept && draft->path.text[0])
        remove_draft(draft->path.text);
    LIST_REMOVE(draft, among_open);
    os_close(&draft->fd);
    return kept;
}

void lwf_drafts_save(lwf_drafts *drafts)
{
    if (os_now() < drafts->save_at)
        return;
    for (lwf_draft *draft = LIST_FIRST(&drafts->open); draft; draft = LIST_NEXT(draft, among_open))
        lwf_draft_save(draft);
    drafts->save_at = os_now() + SAVE_EVERY;
}

/* ---- Pruning ---- */

typedef struct {
    char name[NAME_MAX + 1];
    uint64_t size, saved_ns;
} kept_draft;

typedef struct {
    kept_draft *kept;
    size_t count;
} survey;

static bool is_open(const char *path)
{
    int fd = open_locked(path, O_RDONLY);
    if (fd >= 0)
        close(fd);
    return fd == -EBUSY;
}

static int survey_entry(void *context, const char *path, const char *name)
{
    survey *s = context;
    struct stat file, checkpoint;
    const char *suffix = strchr(name, '.');
    if (suffix) { /* it goes with its draft, if that is there */
        os_path draft = os_path_format("%.*s", (int)(strlen(path) - strlen(suffix)), path);
        if (lstat(draft.text, &file) < 0)
            lwf_remove_all(path);
        return 0;
    }
    if (is_open(path))
        return 0;
    if (lstat(path, &file) < 0 || lstat(checkpoint_path(path).text, &checkpoint) < 0) {
        lwf_remove_all(path);
        return 0;
    }
    kept_draft *kept = reallocarray(s->kept, s->count + 1, sizeof *kept);
    if (!kept)
        return -ENOMEM;
    s->kept = kept;
    kept += s->count++;
    memcpy(kept->name, name, strlen(name) + 1);
    kept->size = (uint64_t)file.st_size;
    kept->saved_ns = (uint64_t)checkpoint.st_mtim.tv_sec * SW_SECOND + (uint64_t)checkpoint.st_mtim.tv_nsec;
    return 0;
}

static int newest_first(const void *a, const void *b)
{
    uint64_t x = ((const kept_draft *)a)->saved_ns, y = ((const kept_draft *)b)->saved_ns;
    return (x < y) - (x > y);
}

void lwf_drafts_prune(const lwf_drafts *drafts)
{
    survey s = { 0 };
    os_directory_each(drafts->directory.text, survey_entry, &s);
    if (s.count)
        qsort(s.kept, s.count, sizeof *s.kept, newest_first);
    uint64_t room = drafts->limit, now = os_wall_clock();
    for (size_t i = 0; i < s.count; i++) {
        const kept_draft *kept = &s.kept[i];
        if (i < MAX_KEPT && kept->size <= room && now < kept->saved_ns + KEEP_SECS * SW_SECOND)
            room -= kept->size;
        else
            remove_draft(os_path_format("%s/%s", drafts->directory.text, kept->name).text);
    }
    free(s.kept);
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as an archive may be */
static int remove_at(int parent, const char *name)
{
    struct stat file;
    if (fstatat(parent, name, &file, AT_SYMLINK_NOFOLLOW) < 0)
        return errno == ENOENT ? 0 : -errno;
    rt_heartbeat();
    if (!S_ISDIR(file.st_mode))
        return unlinkat(parent, name, 0) < 0 ? -errno : 0;
    if ((file.st_mode & S_IRWXU) != S_IRWXU && fchmodat(parent, name, S_IRWXU, 0) < 0)
        return -errno;
    int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *directory = fd < 0 ? NULL : fdopendir(fd);
    int err = directory ? 0 : -errno;
    for (const struct dirent *entry; directory && !err && (entry = readdir(directory));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            err = remove_at(fd, entry->d_name);
    if (directory)
        closedir(directory);
    else
        os_close(&fd);
    if (!err && unlinkat(parent, name, AT_REMOVEDIR) < 0)
        err = -errno;
    return err;
}

int lwf_remove_all(const char *path)
{
    return remove_at(AT_FDCWD, path);
}
