/* Whole files, written so that a crash leaves the old contents or the new. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

#include "core/buffer.h"

typedef struct {
    char text[PATH_MAX];
} os_path;

/* A path that is too long comes out as one that every system call refuses as too long. */
SW_PRINTF(1) os_path os_path_format(const char *format, ...);
os_path os_path_parent(const char *path);
os_path os_path_absolute(const char *path);

void os_close(int *fd); /* if it is open; leaves -1 */
int os_write_all(int fd, const void *data, size_t len);

/* Returns how much it read, which is less than `len` only at the end. */
ssize_t os_read_up_to(int fd, void *data, size_t len);

/* Appends up to the end, or with -EFBIG until more than `max` bytes were read. */
int os_read_all(int fd, size_t max, sw_buffer *out);
int os_file_read(const char *path, size_t max, sw_buffer *out);

/* The same as UTF-8, by way of sw_text_decode, and with a NULL `path` from stdin. -EILSEQ for broken UTF-16.
 */
int os_file_read_text(const char *path, size_t max, sw_buffer *out);

/* Gives a file its name within `directory`, or fails with -EEXIST. Unlink `from` afterwards either way. */
int os_rename_new(int directory, const char *from, const char *to);

/* Makes a file of mode 0600, or fails with -EEXIST. */
int os_file_create(const char *path, const void *data, size_t len);

/* Replaces a file, keeping its owner and mode, or makes one of mode 0600. It goes by way of PATH.tmp, so
 * writers that may overlap need a lock. */
int os_file_replace(const char *path, const void *data, size_t len);

/* Makes a file's name, or the lack of it, durable. */
int os_sync_parent(const char *path);

/* Starts writing the file to disk. Called each
 * OS_WRITE_BEHIND bytes, it keeps the final fsync of a large file short. */
enum { OS_WRITE_BEHIND = 8 << 20 };
void os_write_behind(int fd);

/* A private file in `directory` that has no name, and so goes when it is closed. */
int os_file_scratch(const char *directory);

/* Calls `visit` for each entry whose name does not start with a dot, until one returns other than 0. */
int os_directory_each(const char *path, int (*visit)(void *context, const char *path, const char *name),
                      void *context);

/* Makes a directory and its missing parents. Only the last is private. */
int os_make_directory(const char *path);

/* Takes an exclusive lock on a directory, and returns the descriptor that holds it. -EBUSY if another program
 * keeps it for too long. */
enum { OS_LOCK_PATIENCE_MS = 30000 };
int os_lock_directory(const char *path, unsigned patience_ms);

/* The state directory: `chosen`, or with NULL the default for this user. */
os_path os_state_directory(const char *chosen);
