#include "services/xenia/files/walk.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "services/xenia/files/path.h"
#include "services/xenia/files/staging.h"

/* Takes the descriptor. */
static int enter(xenia_walk *walk, int fd)
{
    if (walk->depth == XENIA_MAX_DEPTH) {
        close(fd);
        return -EMLINK;
    }
    DIR *directory = fdopendir(fd);
    if (!directory) {
        int err = -errno;
        close(fd);
        return err;
    }
    walk->open[walk->depth++] = directory;
    return 0;
}

int xenia_walk_start(xenia_walk *walk, int directory, bool deep)
{
    *walk = (xenia_walk){ .deep = deep };
    return enter(walk, directory);
}

/* It is described again once it is open, since it may have changed. */
static int open_entry(xenia_walk *walk, int directory, xenia_entry *entry, int *file)
{
    int fd = xenia_open_at(directory, entry->name);
    if (fd < 0)
        return fd;
    int err = xenia_entry_describe(fd, NULL, entry);
    if (!err && entry->kind == XENIA_ENTRY_DIRECTORY)
        return enter(walk, fd);
    if (!err && xenia_entry_has_contents(entry))
        *file = fd;
    else
        close(fd);
    return err;
}

static bool is_passed_over(const xenia_walk *walk, const char *name)
{
    return !xenia_is_plain_name(sw_text_of(name)) || (walk->deep && xenia_is_staging_name(name));
}

int xenia_walk_next(xenia_walk *walk, xenia_entry *entry, int *file)
{
    DIR *directory = walk->open[walk->depth - 1];
    for (;;) {
        *entry = (xenia_entry){ .kind = XENIA_ENTRY_END };
        errno = 0;
        const struct dirent *found = readdir(directory);
        if (!found) {
            int err = -errno;
            closedir(walk->open[--walk->depth]);
            return err;
        }
        if (is_passed_over(walk, found->d_name))
            continue;
        snprintf(entry->name, sizeof entry->name, "%s", found->d_name);
        int err = xenia_entry_describe(dirfd(directory), found->d_name, entry);
        if (!err && walk->deep && (xenia_entry_has_contents(entry) || entry->kind == XENIA_ENTRY_DIRECTORY))
            err = open_entry(walk, dirfd(directory), entry, file);
        if (err != -ENOENT) /* it was removed meanwhile */
            return err;
    }
}

void xenia_walk_end(xenia_walk *walk)
{
    while (walk->depth)
        closedir(walk->open[--walk->depth]);
}
