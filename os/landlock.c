#include "os/landlock.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/landlock.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

/* These two are newer than some systems' headers. The first version lacks REFER, and then forbids every
 * rename from one directory to another. */
enum { REFER = 1 << 13, REFER_SINCE = 2, TRUNCATE = 1 << 14, TRUNCATE_SINCE = 3 };

enum {
    READ = LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_READ_DIR,
    CHANGE = LANDLOCK_ACCESS_FS_WRITE_FILE | LANDLOCK_ACCESS_FS_MAKE_REG | LANDLOCK_ACCESS_FS_MAKE_DIR |
             LANDLOCK_ACCESS_FS_MAKE_SYM | LANDLOCK_ACCESS_FS_REMOVE_FILE | LANDLOCK_ACCESS_FS_REMOVE_DIR |
             REFER | TRUNCATE,
};

static int grant(int ruleset, const char *directory, uint64_t rights)
{
    struct landlock_path_beneath_attr rule = { rights, open(directory, O_PATH | O_CLOEXEC) };
    if (rule.parent_fd < 0)
        return -errno;
    int err = syscall(SYS_landlock_add_rule, ruleset, LANDLOCK_RULE_PATH_BENEATH, &rule, 0) < 0 ? -errno : 0;
    close(rule.parent_fd);
    return err;
}

int os_confine_to(const char *const *writable, const char *const *readable)
{
    long version = syscall(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION);
    if (version < REFER_SINCE)
        return -ENOSYS;
    uint64_t newest = version >= TRUNCATE_SINCE ? TRUNCATE : REFER;
    struct landlock_ruleset_attr all = { .handled_access_fs = 2 * newest - 1 };
    int ruleset = (int)syscall(SYS_landlock_create_ruleset, &all, sizeof all, 0), err = 0;
    if (ruleset < 0)
        return -errno;
    for (; *writable && !err; writable++)
        err = grant(ruleset, *writable, (READ | CHANGE) & all.handled_access_fs);
    for (; *readable && !err; readable++)
        err = grant(ruleset, *readable, READ);
    if (!err && syscall(SYS_landlock_restrict_self, ruleset, 0) < 0)
        err = -errno;
    close(ruleset);
    return err;
}
