#include "os/file.h"

#include "core/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { READ_SIZE = 16384 };

os_path os_path_format(const char *format, ...)
{
    os_path path;
    va_list args;
    va_start(args, format);
    if ((size_t)vsnprintf(path.text, sizeof path.text, format, args) >= sizeof path.text)
        memset(path.text + 64, '_', sizeof path.text - 65); /* one name, far above NAME_MAX */
    va_end(args);
    return path;
}

os_path os_path_parent(const char *path)
{
    os_path copy = os_path_format("%s", path);
    return os_path_format("%s", dirname(copy.text));
}

os_path os_path_absolute(const char *path)
{
    os_path here;
    if (path[0] == '/' || !getcwd(here.text, sizeof here.text))
        return os_path_format("%s", path);
    return os_path_format("%s/%s", here.text, path);
}

void os_close(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

int os_write_all(int fd, const void *data, size_t len)
{
    for (size_t done = 0; done < len;) {
        ssize_t n = write(fd, (const char *)data + done, len - done);
        if (n < 0 && errno != EINTR)
            return -errno;
        done += (size_t)SW_MAX(n, 0);
    }
    return 0;
}

ssize_t os_read_up_to(int fd, void *data, size_t len)
{
    size_t done = 0;
    for (ssize_t n = 1; n && done < len; done += (size_t)n) {
        n = TEMP_FAILURE_RETRY(read(fd, (char *)data + done, len - done));
        if (n < 0)
            return -errno;
    }
    return (ssize_t)done;
}

int os_read_all(int fd, size_t max, sw_buffer *out)
{
    for (size_t start = out->len; out->len - start <= max;) {
        size_t before = out->len;
        void *space = sw_buffer_extend(out, READ_SIZE);
        if (!space)
            return -ENOMEM;
        ssize_t n = read(fd, space, READ_SIZE);
        int err = n < 0 ? errno : 0;
        sw_buffer_truncate(out, before + (size_t)SW_MAX(n, 0));
        if (n <= 0 && err != EINTR)
            return -err;
    }
    return -EFBIG;
}

int os_file_read(const char *path, size_t max, sw_buffer *out)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return -errno;
    int err = os_read_all(fd, max, out);
    close(fd);
    return err;
}

int os_file_read_text(const char *path, size_t max, sw_buffer *out)
{
    sw_buffer raw = { 0 };
    int err = path ? os_file_read(path, max, &raw) : os_read_all(STDIN_FILENO, max, &raw);
    if (!err && sw_text_decode((const uint8_t *)raw.data, raw.len, out) != SW_OK)
        err = out->err ? -ENOMEM : -EILSEQ;
    sw_buffer_release(&raw);
    return err;
}

static int fill_and_close(int fd, const void *data, size_t len)
{
    int err = os_write_all(fd, data, len);
    if (!err && fsync(fd) < 0)
        err = -errno;
    return close(fd) < 0 && !err ? -errno : err;
}

int os_sync_parent(const char *path)
{
    int fd = open(os_path_parent(path).text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno == EACCES ? 0 : -errno; /* a directory may be writable without being readable */
    int err = fsync(fd) < 0 && errno != EINVAL ? -errno : 0;
    close(fd);
    return err;
}

/* Some file systems lack the one call, and some the other. */
int os_rename_new(int directory, const char *from, const char *to)
{
    if (renameat2(directory, from, directory, to, RENAME_NOREPLACE) == 0)
        return 0;
    return errno != EEXIST && linkat(directory, from, directory, to, 0) == 0 ? 0 : -errno;
}

int os_file_create(const char *path, const void *data, size_t len)
{
    os_path temporary = os_path_format("%s.XXXXXX", path);
    int fd = mkostemp(temporary.text, O_CLOEXEC);
    if (fd < 0)
        return -errno;
    int err = fill_and_close(fd, data, len);
    if (!err)
        err = os_rename_new(AT_FDCWD, temporary.text, path);
    unlink(temporary.text);
    if (!err && (err = os_sync_parent(path)))
        unlink(path);
    return err;
}

static int copy_ownership(int fd, const char *path)
{
    struct stat old;
    if (lstat(path, &old) < 0 || !S_ISREG(old.st_mode))
        return 0;
    /* Without the old owner and group, the old mode could open the file to the wrong people. */
    return fchown(fd, old.st_uid, old.st_gid) == 0 && fchmod(fd, old.st_mode & 0777) < 0 ? -errno : 0;
}

int os_file_replace(const char *path, const void *data, size_t len)
{
    os_path temporary = os_path_format("%s.tmp", path);
    unlink(temporary.text);
    int fd = open(temporary.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return -errno;
    int owner_err = copy_ownership(fd, path), err = fill_and_close(fd, data, len);
    err = err ? err : owner_err;
    if (!err && rename(temporary.text, path) < 0)
        err = -errno;
    if (err)
        unlink(temporary.text);
    return err ? err : os_sync_parent(path);
}

/* Waiting would take a write error for itself, so that fsync missed it: only start the writes. */
void os_write_behind(int fd)
{
    sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE);
}

int os_file_scratch(const char *directory)
{
    int fd = open(directory, O_RDWR | O_TMPFILE | O_CLOEXEC, 0600);
    if (fd >= 0)
        return fd;
    os_path path = os_path_format("%s/.scratch.XXXXXX", directory);
    fd = mkostemp(path.text, O_CLOEXEC);
    if (fd < 0)
        return -errno;
    unlink(path.text);
    return fd;
}

int os_directory_each(const char *path, int (*visit)(void *context, const char *path, const char *name),
                      void *context)
{
    DIR *directory = opendir(path);
    if (!directory)
        return -errno;
    int result = 0;
    for (const struct dirent *entry; !result && (entry = readdir(directory));)
        if (entry->d_name[0] != '.')
            result = visit(context, os_path_format("%s/%s", path, entry->d_name).text, entry->d_name);
    closedir(directory);
    return result;
}

int os_make_directory(const char *path)
{
    os_path partial = os_path_format("%s", path);
    for (char *slash = partial.text; *slash && (slash = strchr(slash + 1, '/')) && slash[1];) {
        *slash = '\0';
        mkdir(partial.text, 0755); /* any failure that matters recurs below */
        *slash = '/';
    }
    if (mkdir(partial.text, 0700) == 0)
        return os_sync_parent(partial.text);
    return errno == EEXIST ? 0 : -errno;
}

int os_lock_directory(const char *path, unsigned patience_ms)
{
    enum { PAUSE_MS = 2 };
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (unsigned waited = 0; fd >= 0; waited += PAUSE_MS) {
        if (flock(fd, LOCK_EX | LOCK_NB) == 0)
            return fd;
        if (errno != EWOULDBLOCK || waited >= patience_ms)
            break;
        usleep(PAUSE_MS * 1000);
    }
    int err = errno == EWOULDBLOCK ? -EBUSY : -errno;
    os_close(&fd);
    return err;
}

os_path os_state_directory(const char *chosen)
{
    const char *xdg = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    if (chosen)
        return os_path_format("%s", chosen);
    if (geteuid() != 0 && xdg && xdg[0] == '/')
        return os_path_format("%s/sealwire", xdg);
    if (geteuid() != 0 && home && home[0] == '/')
        return os_path_format("%s/.local/state/sealwire", home);
    return os_path_format("/var/lib/sealwire");
}
