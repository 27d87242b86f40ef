#include "services/lwf/archive.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "os/file.h"
#include "os/log.h"

typedef struct {
    uint64_t offset; /* of its header */
    struct stat version;
    char *path;   /* from the top, whose own is "" and where the others' start with '/' */
    char *target; /* of a link */
} member;

struct lwf_archive {
    int directory;
    os_path path;
    const char *top;
    member *members;
    size_t count, capacity;
    uint64_t end; /* of the last member, where two blocks of zeros follow */
    /* The member that was last read: */
    const member *current;
    sw_buffer header;
    int fd;
};

void lwf_file_identify(const struct stat *v, sw_blake3_state *hash)
{
    uint64_t identity[] = { v->st_dev, v->st_ino, (uint64_t)v->st_size, (uint64_t)v->st_ctim.tv_sec,
                            (uint64_t)v->st_ctim.tv_nsec };
    sw_blake3_add(hash, identity, sizeof identity);
}

static bool is_unchanged(int fd, const struct stat *v)
{
    struct stat now;
    return fstat(fd, &now) == 0 && now.st_ino == v->st_ino && now.st_size == v->st_size &&
           now.st_mtim.tv_sec == v->st_mtim.tv_sec && now.st_mtim.tv_nsec == v->st_mtim.tv_nsec;
}

bool lwf_file_read(int fd, const struct stat *version, const char *path, uint64_t offset, uint8_t *out,
                   size_t len)
{
    ssize_t n = TEMP_FAILURE_RETRY(pread(fd, out, len, (off_t)offset));
    if (n < 0) {
        os_say("cannot read %s: %s", path, strerror(errno));
        return false;
    }
    if ((size_t)n < len || !is_unchanged(fd, version)) {
        os_say("%s changed while it was being read", path);
        return false;
    }
    return true;
}

static uint64_t content_size(const member *m)
{
    return S_ISREG(m->version.st_mode) ? (uint64_t)m->version.st_size : 0;
}

static bool make_header(lwf_archive *a, const member *m)
{
    bool is_directory = S_ISDIR(m->version.st_mode);
    os_path path = os_path_format("%s%s%s", a->top, m->path, is_directory ? "/" : "");
    lwf_tar_entry entry = {
        .type = is_directory ? LWF_TAR_DIRECTORY : LWF_TAR_FILE,
        .mode = m->version.st_mode & 0777,
        .size = content_size(m),
        .mtime = m->version.st_mtime,
        .path = sw_text_of(path.text),
    };
    if (m->target) {
        entry.type = LWF_TAR_SYMLINK;
        entry.target = sw_text_of(m->target);
    }
    sw_buffer_truncate(&a->header, 0);
    lwf_tar_add_header(&a->header, &entry);
    return !a->header.err;
}

static bool fail(const lwf_archive *a, const char *path, const char *why)
{
    os_say("cannot read %s%s: %s", a->path.text, path, why);
    return false;
}

/* ---- Listing ---- */

static bool grow(lwf_archive *a)
{
    size_t capacity = SW_MAX(2 * a->capacity, (size_t)64);
    member *members = reallocarray(a->members, capacity, sizeof *members);
    if (!members)
        return false;
    a->members = members;
    a->capacity = capacity;
    return true;
}

static bool add_member(lwf_archive *a, const char *path, const struct stat *version, const char *target)
{
    if (a->count == LWF_TAR_MAX_ENTRIES)
        return fail(a, "", "it holds more than a million entries; send its parts one by one");
    if (a->count == a->capacity && !grow(a))
        return fail(a, path, strerror(ENOMEM));
    member *m = &a->members[a->count++];
    *m = (member){ a->end, *version, strdup(path), target ? strdup(target) : NULL };
    if (!m->path || (target && !m->target) || !make_header(a, m))
        return fail(a, path, strerror(ENOMEM));
    a->end += a->header.len + lwf_tar_padded(content_size(m));
    return true;
}

static bool add_link(lwf_archive *a, const char *path, const struct stat *version, size_t depth)
{
    os_path target;
    ssize_t len = readlinkat(a->directory, path + 1, target.text, sizeof target.text - 1);
    if (len < 0)
        return fail(a, path, strerror(errno));
    target.text[len] = '\0';
    if (lwf_link_stays_inside(sw_text_of(target.text), depth))
        return add_member(a, path, version, target.text);
    os_warn("left out %s%s: it is a link that may lead outside the directory", a->path.text, path);
    return true;
}

static size_t depth_of(const char *path)
{
    size_t slashes = 0;
    for (; *path; path++)
        slashes += *path == '/';
    return slashes;
}

static int by_name_backwards(const struct dirent **x, const struct dirent **y)
{
    return strcmp((*y)->d_name, (*x)->d_name);
}

/* Pushes the paths of its entries, each before a NUL, so that the first comes off first. */
static bool push_entries(lwf_archive *a, const char *path, sw_buffer *stack)
{
    struct dirent **entries;
    int count = scandirat(a->directory, path[0] ? path + 1 : ".", &entries, NULL, by_name_backwards);
    if (count < 0)
        return fail(a, path, strerror(errno));
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
            sw_buffer_printf(stack, "%s/%s%c", path, name, '\0');
        free(entries[i]);
    }
    free(entries);
    return !stack->err || fail(a, path, strerror(ENOMEM));
}

static bool visit(lwf_archive *a, const char *path, sw_buffer *stack)
{
    struct stat version;
    if (strlen(a->top) + strlen(path) + 1 >= PATH_MAX || depth_of(path) >= LWF_TAR_MAX_DEPTH)
        return fail(a, path, "it lies too deep");
    if (fstatat(a->directory, path[0] ? path + 1 : ".", &version, AT_SYMLINK_NOFOLLOW) < 0)
        return fail(a, path, strerror(errno));
    if (S_ISLNK(version.st_mode))
        return add_link(a, path, &version, depth_of(path) - 1);
    if (S_ISDIR(version.st_mode))
        return add_member(a, path, &version, NULL) && push_entries(a, path, stack);
    if (!S_ISREG(version.st_mode)) {
        os_warn("left out %s%s: it is not a file, a directory or a link", a->path.text, path);
        return true;
    }
    if (faccessat(a->directory, path + 1, R_OK, 0) < 0)
        return fail(a, path, strerror(errno));
    return add_member(a, path, &version, NULL);
}

/* Depth first, and by name, so that a directory that has not changed always gives the same bytes. */
static bool list(lwf_archive *a)
{
    sw_buffer stack = { 0 };
    bool listed = visit(a, "", &stack);
    while (listed && stack.len) {
        const char *before = memrchr(stack.data, '\0', stack.len - 1);
        size_t start = before ? (size_t)(before + 1 - stack.data) : 0;
        os_path path = os_path_format("%s", stack.data + start);
        sw_buffer_truncate(&stack, start);
        listed = visit(a, path.text, &stack);
    }
    sw_buffer_release(&stack);
    return listed;
}

lwf_archive *lwf_archive_new(int directory, const char *path, const char *top)
{
    lwf_archive *a = malloc(sizeof *a);
    if (!a) {
        os_say("out of memory");
        return NULL;
    }
    *a = (lwf_archive){ .directory = directory, .path = os_path_format("%s", path), .top = top, .fd = -1 };
    for (size_t len = strlen(a->path.text); len && a->path.text[len - 1] == '/'; len--)
        a->path.text[len - 1] = '\0';
    if (list(a))
        return a;
    lwf_archive_free(a);
    return NULL;
}

void lwf_archive_free(lwf_archive *a)
{
    if (!a)
        return;
    for (size_t i = 0; i < a->count; i++) {
        free(a->members[i].path);
        free(a->members[i].target);
    }
    free(a->members);
    sw_buffer_release(&a->header);
    os_close(&a->fd);
    free(a);
}

uint64_t lwf_archive_size(const lwf_archive *a)
{
    return a->end + UINT64_C(2) * LWF_TAR_BLOCK;
}

void lwf_archive_identify(const lwf_archive *a, sw_blake3_state *hash)
{
    for (const member *m = a->members; m < a->members + a->count; m++) {
        sw_blake3_add(hash, m->path, strlen(m->path) + 1);
        lwf_file_identify(&m->version, hash);
    }
}

/* ---- Reading ---- */

static const member *member_at(const lwf_archive *a, uint64_t offset)
{
    size_t low = 0, high = a->count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (a->members[middle].offset <= offset)
            low = middle;
        else
            high = middle;
    }
    return &a->members[low];
}

static bool open_member(lwf_archive *a, const member *m)
{
    a->current = NULL;
    os_close(&a->fd);
    if (!make_header(a, m))
        return fail(a, m->path, strerror(ENOMEM));
    if (content_size(m)) {
        a->fd = openat(a->directory, m->path + 1, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
        if (a->fd < 0)
            return fail(a, m->path, strerror(errno));
    }
    a->current = m;
    return true;
}

/* Reads up to the end of a header, of a content or of the zeros after it. Returns 0 after saying why not. */
static size_t read_part(lwf_archive *a, uint64_t offset, uint8_t *out, size_t len)
{
    const member *m = member_at(a, offset);
    if (m != a->current && !open_member(a, m))
        return 0;
    uint64_t at = offset - m->offset;
    if (at < a->header.len) {
        len = SW_MIN(len, a->header.len - (size_t)at);
        memcpy(out, a->header.data + at, len);
        return len;
    }
    at -= a->header.len;
    if (at < content_size(m)) {
        len = (size_t)SW_MIN(len, content_size(m) - at);
        os_path path = os_path_format("%s%s", a->path.text, m->path);
        return lwf_file_read(a->fd, &m->version, path.text, at, out, len) ? len : 0;
    }
    if (offset < a->end)
        len = (size_t)SW_MIN(len, lwf_tar_padded(at) - at);
    memset(out, 0, len);
    return len;
}

bool lwf_archive_read(lwf_archive *a, uint64_t offset, uint8_t *out, size_t len)
{
    for (size_t done = 0; done < len;) {
        size_t n = read_part(a, offset + done, out + done, len - done);
        if (!n)
            return false;
        done += n;
    }
    return true;
}
