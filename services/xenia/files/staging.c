#include "services/xenia/files/staging.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "crypto/random.h"
#include "services/xenia/files/path.h"

#define PREFIX ".sealwire-"

enum { RANDOM_DIGITS = 16 };

bool xenia_is_staging_name(const char *name)
{
    if (strncmp(name, PREFIX, strlen(PREFIX)) != 0)
        return false;
    const char *digits = name + strlen(PREFIX);
    return strlen(digits) == RANDOM_DIGITS && strspn(digits, "0123456789abcdef") == RANDOM_DIGITS;
}

/* ---- Trees on disk. No link is ever followed. ---- */

static int open_directory(int parent, const char *name)
{
    int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

typedef int visitor(int directory, const char *name, void *context);

/* Stops at the first that fails. */
static int for_each_in(int parent, const char *name, visitor *visit, void *context)
{
    int fd = open_directory(parent, name), err = 0;
    if (fd < 0)
        return fd;
    DIR *directory = fdopendir(fd);
    if (!directory) {
        close(fd);
        return -ENOMEM;
    }
    for (const struct dirent *found; !err && (found = readdir(directory));)
        if (xenia_is_plain_name(sw_text_of(found->d_name)))
            err = visit(fd, found->d_name, context);
    closedir(directory);
    return err;
}

static int remove_tree(int directory, const char *name, void *context)
{
    if (unlinkat(directory, name, 0) < 0 && errno == EISDIR) {
        for_each_in(directory, name, remove_tree, context);
        unlinkat(directory, name, AT_REMOVEDIR);
    }
    return 0;
}

static int remove_if_abandoned(int directory, const char *name, void *context)
{
    struct stat file;
    int fd = xenia_is_staging_name(name) ? xenia_open_at(directory, name) : -1;
    if (fd < 0)
        return 0;
    if (fstat(fd, &file) == 0 && file.st_uid == geteuid() && flock(fd, LOCK_EX | LOCK_NB) == 0)
        remove_tree(directory, name, context);
    close(fd);
    return 0;
}

/* ---- Replacing ---- */

typedef struct {
    int target;
    bool trial; /* only look for what is in the way */
} merging;

static int merge(int from, const char *from_name, const char *to_name, merging m);

static int merge_entry(int directory, const char *name, void *context)
{
    return merge(directory, name, name, *(const merging *)context);
}

/* Its owner follows too, where we may say so. Set-id bits do not. */
static int inherit_mode(int directory, const char *name, const struct stat *old)
{
    int fd = xenia_open_at(directory, name);
    if (fd < 0)
        return fd;
    bool keeps_group = fchown(fd, old->st_uid, old->st_gid) == 0 || fchown(fd, (uid_t)-1, old->st_gid) == 0;
    int err = fchmod(fd, old->st_mode & (keeps_group ? 0777 : 0707)) < 0 ? -errno : 0;
    close(fd);
    return err;
}

static int merge(int from, const char *from_name, const char *to_name, merging m)
{
    struct stat new, old;
    if (fstatat(from, from_name, &new, AT_SYMLINK_NOFOLLOW) < 0)
        return -errno;
    bool exists = fstatat(m.target, to_name, &old, AT_SYMLINK_NOFOLLOW) == 0;
    if (exists && (old.st_mode & S_IFMT) != (new.st_mode &S_IFMT))
        return -ENOTEMPTY;
    if (exists && S_ISDIR(old.st_mode)) {
        merging inner = { open_directory(m.target, to_name), m.trial };
        int err = inner.target < 0 ? inner.target : for_each_in(from, from_name, merge_entry, &inner);
        os_close(&inner.target);
        return err;
    }
    if (m.trial)
        return faccessat(m.target, ".", W_OK, AT_EACCESS) < 0 ? -errno : 0;
    int err = exists ? inherit_mode(from, from_name, &old) : 0;
    if (err)
        return err;
    return renameat(from, from_name, m.target, to_name) < 0 ? -errno : 0;
}

/* ---- Arriving ---- */

/* Returns the descriptor. */
static int create(int directory, const char *name, xenia_entry_kind kind)
{
    if (kind == XENIA_ENTRY_DIRECTORY)
        return mkdirat(directory, name, 0700) < 0 ? -errno : open_directory(directory, name);
    int fd = openat(directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                    kind == XENIA_ENTRY_EXECUTABLE ? 0700 : 0600);
    return fd < 0 ? -errno : fd;
}

/* Takes the descriptor, which may be an error. */
static int begin(xenia_staging *s, int fd, xenia_entry_kind kind)
{
    if (fd < 0)
        return fd;
    if (kind == XENIA_ENTRY_DIRECTORY)
        s->directories[s->depth++] = fd;
    else
        s->file = fd;
    s->written = 0;
    return 0;
}

static int check_name(const xenia_staging *s)
{
    struct stat old;
    if (fstatat(s->parent, s->leaf, &old, AT_SYMLINK_NOFOLLOW) < 0)
        return errno == ENOENT ? 0 : -errno;
    if (!s->replace)
        return -EEXIST;
    return (s->is_directory ? S_ISDIR(old.st_mode) : S_ISREG(old.st_mode)) ? 0 : -ENOTEMPTY;
}

int xenia_staging_open(xenia_staging *s, int parent, const char *leaf, xenia_entry_kind kind, bool replace)
{
    uint64_t random;
    *s = (xenia_staging){ true, kind == XENIA_ENTRY_DIRECTORY, replace, parent, .root = -1, .file = -1 };
    snprintf(s->leaf, sizeof s->leaf, "%s", leaf);
    for_each_in(parent, ".", remove_if_abandoned, NULL);
    int err = check_name(s);
    if (err)
        return err;
    sw_random(&random, sizeof random);
    snprintf(s->hidden, sizeof s->hidden, PREFIX "%016" PRIx64, random);
    s->root = create(parent, s->hidden, kind);
    if (s->root < 0)
        return s->root;
    flock(s->root, LOCK_EX | LOCK_NB); /* where there are no locks, nobody removes it either */
    int copy = fcntl(s->root, F_DUPFD_CLOEXEC, 0);
    return begin(s, copy < 0 ? -errno : copy, kind);
}

int xenia_staging_add(xenia_staging *s, const xenia_entry *entry)
{
    os_close(&s->file);
    if (s->depth == 0)
        return -EBADMSG;
    if (entry->kind == XENIA_ENTRY_END) {
        close(s->directories[--s->depth]);
        return 0;
    }
    if (entry->kind == XENIA_ENTRY_LINK || entry->kind == XENIA_ENTRY_SPECIAL)
        return 0;
    if (entry->kind == XENIA_ENTRY_DIRECTORY && s->depth == XENIA_MAX_DEPTH)
        return -EMLINK;
    int err = begin(s, create(s->directories[s->depth - 1], entry->name, entry->kind), entry->kind);
    return err == -EEXIST ? -EBADMSG : err;
}

int xenia_staging_write(xenia_staging *s, sw_text data)
{
    int err = os_write_all(s->file, data.at, data.len);
    /* Start on the disk now, or the sync at the end could outlast the peer's patience. */
    sync_file_range(s->file, (off_t)s->written, (off_t)data.len, SYNC_FILE_RANGE_WRITE);
    s->written += data.len;
    return err;
}

/* One sync of the file system is far quicker than one for each file of a directory. */
static int sync_contents(const xenia_staging *s)
{
    return (s->is_directory ? syncfs(s->root) : fsync(s->root)) < 0 ? -errno : 0;
}

static int sync_name(const xenia_staging *s)
{
    return (s->is_directory ? syncfs(s->parent) : fsync(s->parent)) < 0 && errno != EINVAL ? -errno : 0;
}

static int commit_replacing(const xenia_staging *s)
{
    int err = merge(s->parent, s->hidden, s->leaf, (merging){ s->parent, .trial = true });
    if (!err)
        err = merge(s->parent, s->hidden, s->leaf, (merging){ s->parent, .trial = false });
    return err ? err : sync_name(s);
}

/* The sender may delete theirs on our word, so a name that may not last is taken back. */
static int commit_new(const xenia_staging *s)
{
    int err = os_rename_new(s->parent, s->hidden, s->leaf);
    if (err && err != -EEXIST && s->is_directory) /* some file systems cannot promise not to replace */
        err =
            check_name(s) ? -EEXIST : merge(s->parent, s->hidden, s->leaf, (merging){ .target = s->parent });
    if (err)
        return err;
    err = sync_name(s);
    if (err)
        remove_tree(s->parent, s->leaf, NULL);
    return err;
}

int xenia_staging_commit(xenia_staging *s)
{
    if (s->depth)
        return -EBADMSG;
    int err = sync_contents(s);
    if (err)
        return err;
    return s->replace ? commit_replacing(s) : commit_new(s);
}

void xenia_staging_close(xenia_staging *s)
{
    if (!s->is_open)
        return;
    while (s->depth)
        close(s->directories[--s->depth]);
    os_close(&s->file);
    if (s->hidden[0])
        remove_tree(s->parent, s->hidden, NULL);
    os_close(&s->root);
    os_close(&s->parent);
    s->is_open = false;
}
