#include "cli/lwf/filter.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "os/log.h"

int lwf_open_input(const char *path)
{
    int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        os_say("cannot read %s: %s", path, strerror(errno));
    return fd;
}

ssize_t lwf_read_frame(int fd, uint8_t frame[SW_LWF_MAX_FRAME])
{
    ssize_t n = os_read_up_to(fd, frame, SW_LWF_HEADER_SIZE);
    if (n < SW_LWF_HEADER_SIZE)
        return n <= 0 ? n : -ENODATA;
    size_t len = sw_lwf_frame_length(frame);
    if (!len)
        return -EBADMSG;
    n = os_read_up_to(fd, frame + SW_LWF_HEADER_SIZE, len - SW_LWF_HEADER_SIZE);
    if (n < 0)
        return n;
    return (size_t)n + SW_LWF_HEADER_SIZE == len ? (ssize_t)len : -ENODATA;
}

const char *lwf_explain_read(ssize_t err)
{
    if (err == -ENODATA)
        return "it is cut short";
    if (err == -EBADMSG)
        return "it is not an LWF frame";
    return strerror((int)-err);
}

static bool explain_output(const char *path, int err)
{
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    if (err == -EEXIST)
        os_hint("remove it, or choose another name");
    return !err;
}

static os_path descriptor_path(int fd)
{
    return os_path_format("/proc/self/fd/%d", fd);
}

/* A file with no name leaves nothing behind, even if we are killed. */
static int create(lwf_filter *f)
{
    os_path directory = os_path_parent(f->path);
    f->out = open(directory.text, O_WRONLY | O_TMPFILE | O_CLOEXEC, 0600);
    if (f->out >= 0 && access(descriptor_path(f->out).text, F_OK) == 0)
        return 0;
    os_close(&f->out);
    f->temporary = os_path_format("%s/.partial.XXXXXX", directory.text);
    f->out = mkostemp(f->temporary.text, O_CLOEXEC);
    return f->out < 0 ? -errno : 0;
}

static bool open_output(lwf_filter *f, const char *path)
{
    struct stat existing;
    if (!path || strcmp(path, "-") == 0)
        return true;
    if (stat(path, &existing) < 0) {
        f->path = path;
        return explain_output(path, create(f));
    }
    if (S_ISREG(existing.st_mode))
        return explain_output(path, -EEXIST);
    f->out = open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC);
    return explain_output(path, f->out < 0 ? -errno : 0);
}

bool lwf_filter_commit(lwf_filter *f)
{
    if (!f->path)
        return true;
    int err = fsync(f->out) < 0 ? -errno : 0;
    if (!err && f->temporary.text[0])
        err = os_rename_new(AT_FDCWD, f->temporary.text, f->path);
    else if (!err && linkat(AT_FDCWD, descriptor_path(f->out).text, AT_FDCWD, f->path, AT_SYMLINK_FOLLOW) < 0)
        err = -errno;
    return explain_output(f->path, err ? err : os_sync_parent(f->path));
}

int lwf_filter_run(const cli_call *call, int (*run)(const cli_call *call, lwf_filter *filter))
{
    lwf_filter f = { .out = STDOUT_FILENO };
    uint32_t threads = lwf_default_threads();
    if (!cli_number(call, "threads", 1, LWF_MAX_THREADS, &threads))
        return CLI_USAGE;
    signal(SIGXFSZ, SIG_IGN);
    lwf_home_find(&f.home, cli_value(call, "state-dir"));
    bool ready = lwf_home_read_key(&f.home) && lwf_contacts_load(&f.contacts, &f.home) &&
                 open_output(&f, cli_value(call, "output"));
    lwf_workers_start(&f.workers, threads);
    int status = ready ? run(call, &f) : CLI_FAILED;
    lwf_workers_stop(&f.workers);
    if (f.temporary.text[0])
        unlink(f.temporary.text);
    if (f.out != STDOUT_FILENO)
        os_close(&f.out);
    lwf_contacts_release(&f.contacts);
    lwf_home_release(&f.home);
    return status;
}
