#include "services/lwf/capsule/recv/unpack.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/file.h"
#include "runtime/heartbeat.h"
#include "services/lwf/attributes.h"
#include "services/lwf/tar.h"

enum { MAX_UNSYNCED = 64 };

/* A directory that is still being filled. */
typedef struct {
    int fd;
    size_t path_len;
    uint32_t mode;
    int64_t mtime;
} level;

typedef struct {
    int archive;
    const char *top, *problem;
    os_path path, target; /* of the entry in hand */
    os_path parent;       /* the deepest level's path, which starts with the others' */
    level levels[LWF_TAR_MAX_DEPTH];
    size_t depth;
    int unsynced[MAX_UNSYNCED]; /* synced together, which lets the disk work on all at once */
    size_t unsynced_count;
    uint8_t block[65536];
} unpacker;

static int reject(unpacker *u, const char *problem)
{
    u->problem = problem;
    return -EBADMSG;
}

/* For a failure to make an entry. These would recur however often it was sent. */
static int creation_error(unpacker *u)
{
    if (errno == EEXIST)
        return reject(u, "two entries have one name");
    if (errno == EINVAL || errno == EILSEQ || errno == ENAMETOOLONG || errno == EPERM)
        return reject(u, "this file system cannot hold one of its names or links");
    return -errno;
}

static int read_exactly(unpacker *u, void *out, size_t len)
{
    ssize_t n = os_read_up_to(u->archive, out, len);
    rt_heartbeat();
    if (n < 0)
        return (int)n;
    return (size_t)n < len ? reject(u, "it is cut short") : 0;
}

static int read_long_text(unpacker *u, uint64_t size, os_path *text)
{
    if (size < 2 || size > sizeof text->text || text->text[0])
        return reject(u, "a long name is not sound");
    int err = read_exactly(u, text->text, (size_t)lwf_tar_padded(size));
    text->text[size - 1] = '\0';
    if (!err && !text->text[0])
        return reject(u, "a long name is not sound");
    return err;
}

/* The entry's texts go to `path` and `target`. */
static int read_entry(unpacker *u, lwf_tar_entry *entry)
{
    u->path.text[0] = u->target.text[0] = '\0';
    for (;;) {
        int err = read_exactly(u, u->block, LWF_TAR_BLOCK);
        if (err)
            return err;
        if (!lwf_tar_read_header(u->block, entry))
            return reject(u, "an entry is damaged, or is not a file, a directory or a symbolic link");
        if (entry->type != LWF_TAR_LONG_PATH && entry->type != LWF_TAR_LONG_TARGET)
            break;
        err = read_long_text(u, entry->size, entry->type == LWF_TAR_LONG_PATH ? &u->path : &u->target);
        if (err)
            return err;
    }
    if (entry->type == LWF_TAR_END)
        return 0;
    if (!u->path.text[0])
        u->path = os_path_format("%.*s", (int)entry->path.len, entry->path.at);
    if (!u->target.text[0])
        u->target = os_path_format("%.*s", (int)entry->target.len, entry->target.at);
    size_t len = strlen(u->path.text);
    if (entry->type == LWF_TAR_DIRECTORY && len && u->path.text[len - 1] == '/')
        u->path.text[len - 1] = '\0';
    return entry->size && entry->type != LWF_TAR_FILE ? reject(u, "a directory or link has content") : 0;
}

static int sync_all(unpacker *u)
{
    int err = 0;
    for (size_t i = 0; i < u->unsynced_count; i++) {
        if (!err && fsync(u->unsynced[i]) < 0 && errno != EINVAL)
            err = -errno;
        close(u->unsynced[i]);
        rt_heartbeat();
    }
    u->unsynced_count = 0;
    return err;
}

/* Takes the descriptor. */
static int finish(unpacker *u, int fd, uint32_t mode, int64_t mtime)
{
    fchmod(fd, mode & LWF_MODE_BITS);
    futimens(fd, (struct timespec[]){ { .tv_nsec = UTIME_OMIT }, { .tv_sec = (time_t)mtime } });
    u->unsynced[u->unsynced_count++] = fd;
    return u->unsynced_count == MAX_UNSYNCED ? sync_all(u) : 0;
}

static int leave_directory(unpacker *u)
{
    const level *l = &u->levels[--u->depth];
    return finish(u, l->fd, u->depth ? l->mode : l->mode | S_IRWXU, l->mtime);
}

static int make_directory(unpacker *u, int parent, const char *name, const lwf_tar_entry *entry)
{
    if (u->depth == LWF_TAR_MAX_DEPTH)
        return reject(u, "it is too deep");
    if (mkdirat(parent, name, 0700) < 0)
        return creation_error(u);
    int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    u->levels[u->depth++] = (level){ fd, strlen(u->path.text), entry->mode, entry->mtime };
    u->parent = u->path;
    return 0;
}

static int copy_content(unpacker *u, int fd, uint64_t size)
{
    for (uint64_t done = 0; done < size;) {
        size_t len = (size_t)SW_MIN(size - done, sizeof u->block);
        int err = read_exactly(u, u->block, (size_t)lwf_tar_padded(len));
        if (!err)
            err = os_write_all(fd, u->block, len);
        if (err)
            return err;
        done += len;
        if (done == size || done % OS_WRITE_BEHIND == 0)
            os_write_behind(fd);
    }
    return 0;
}

static int make_file(unpacker *u, int parent, const char *name, const lwf_tar_entry *entry)
{
    int fd = openat(parent, name, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        return creation_error(u);
    int err = copy_content(u, fd, entry->size);
    if (!err)
        return finish(u, fd, entry->mode, entry->mtime);
    close(fd);
    return err;
}

static int make_link(unpacker *u, int parent, const char *name, const lwf_tar_entry *entry)
{
    if (!lwf_link_stays_inside(sw_text_of(u->target.text), u->depth - 1))
        return reject(u, "a link may lead outside it");
    if (symlinkat(u->target.text, parent, name) < 0)
        return creation_error(u);
    utimensat(parent, name,
              (struct timespec[]){ { .tv_nsec = UTIME_OMIT }, { .tv_sec = (time_t)entry->mtime } },
              AT_SYMLINK_NOFOLLOW);
    return 0;
}

/* Leaves directories until the deepest is the entry's parent, whose path has `len` bytes. */
static int find_parent(unpacker *u, size_t len)
{
    int err = 0;
    while (!err && u->depth > 1 && u->levels[u->depth - 1].path_len > len)
        err = leave_directory(u);
    if (!err && (u->levels[u->depth - 1].path_len != len || memcmp(u->parent.text, u->path.text, len) != 0))
        return reject(u, "an entry does not follow its directory");
    return err;
}

static int make_entry(unpacker *u, const lwf_tar_entry *entry)
{
    const char *slash = strrchr(u->path.text, '/');
    if (!u->depth && entry->type == LWF_TAR_DIRECTORY && !slash)
        return make_directory(u, AT_FDCWD, u->top, entry);
    if (!u->depth || !slash)
        return reject(u, "it is not one directory");
    const char *name = slash + 1;
    if (!name[0] || strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return reject(u, "a name is not allowed");
    int err = find_parent(u, (size_t)(slash - u->path.text));
    if (err)
        return err;
    int parent = u->levels[u->depth - 1].fd;
    if (entry->type == LWF_TAR_DIRECTORY)
        return make_directory(u, parent, name, entry);
    if (entry->type == LWF_TAR_SYMLINK)
        return make_link(u, parent, name, entry);
    return make_file(u, parent, name, entry);
}

static int unpack(unpacker *u)
{
    for (size_t count = 0; count <= LWF_TAR_MAX_ENTRIES; count++) {
        lwf_tar_entry entry;
        int err = read_entry(u, &entry);
        if (!err && entry.type == LWF_TAR_END)
            return count ? 0 : reject(u, "it is empty");
        if (!err)
            err = make_entry(u, &entry);
        if (err)
            return err;
    }
    return reject(u, "it has too many entries");
}

int lwf_unpack(int archive, const char *path, const char **problem)
{
    unpacker u = { .archive = archive, .top = path };
    int err = lseek(archive, 0, SEEK_SET) < 0 ? -errno : unpack(&u);
    while (!err && u.depth)
        err = leave_directory(&u);
    if (!err)
        err = sync_all(&u);
    while (u.depth)
        close(u.levels[--u.depth].fd);
    while (u.unsynced_count)
        close(u.unsynced[--u.unsynced_count]);
    *problem = u.problem;
    return err;
}
