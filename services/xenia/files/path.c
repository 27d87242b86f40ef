#include "services/xenia/files/path.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

int xenia_root_open(xenia_root *root, const char *path)
{
    root->given = os_path_absolute(path);
    root->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root->fd < 0)
        return -errno;
    if (!realpath(path, root->real.text))
        root->real = root->given;
    return 0;
}

bool xenia_is_plain_name(sw_text name)
{
    if (name.len == 0 || name.len > NAME_MAX || sw_text_is(name, ".") || sw_text_is(name, ".."))
        return false;
    return !memchr(name.at, '\0', name.len) && !memchr(name.at, '/', name.len);
}

sw_text xenia_last_name(sw_text path)
{
    sw_text last = { "", 0 };
    while (path.at) {
        sw_text name = sw_text_split(&path, '/');
        if (name.len)
            last = name;
    }
    return last;
}

/* Takes the next name that is not "." off a path. At its end, the name is empty. */
static sw_text take_name(sw_text *path)
{
    while (path->at) {
        sw_text name = sw_text_split(path, '/');
        if (name.len && !sw_text_is(name, "."))
            return name;
    }
    return (sw_text){ 0 };
}

static bool take_prefix(sw_text *path, const os_path *prefix)
{
    sw_text rest = *path, wanted = sw_text_of(prefix->text);
    for (sw_text name = take_name(&wanted); name.len; name = take_name(&wanted))
        if (!sw_text_equal(name, take_name(&rest)))
            return false;
    *path = rest;
    return true;
}

int xenia_open_at(int directory, const char *name)
{
    int fd = openat(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

/* Takes the descriptor. */
static int descend(int directory, const char *name)
{
    int next = openat(directory, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC), err = errno;
    close(directory);
    return next < 0 ? -err : next;
}

int xenia_open_beneath(const xenia_root *root, sw_text path, char leaf[NAME_MAX + 1])
{
    bool is_absolute = path.len && path.at[0] == '/';
    if (is_absolute && !take_prefix(&path, &root->real) && !take_prefix(&path, &root->given))
        return -EXDEV;
    snprintf(leaf, NAME_MAX + 1, ".");
    int directory = fcntl(root->fd, F_DUPFD_CLOEXEC, 0);
    if (directory < 0)
        return -errno;
    for (sw_text name = take_name(&path); name.len && directory >= 0; name = take_name(&path)) {
        if (!xenia_is_plain_name(name)) {
            close(directory);
            return -EXDEV;
        }
        directory = descend(directory, leaf);
        snprintf(leaf, NAME_MAX + 1, "%.*s", (int)name.len, name.at);
    }
    return directory;
}
