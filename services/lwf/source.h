/* One thing to send or seal: a file, a directory, a pipe or some text. */
#pragma once

#include "services/lwf/archive.h"
#include "services/lwf/attributes.h"

typedef struct {
    const char *path; /* "-" for stdin, NULL for text */
    const char *name; /* NULL: that of the path */
    const char *text;
} lwf_source_options;

/* It must stay in place. */
typedef struct {
    const char *path, *text;
    lwf_file_name name;                      /* "" for text */
    uint8_t head[1 + sizeof(lwf_file_name)]; /* the start of the MESSAGE's stream */
    size_t head_len;
    lwf_attributes attributes;
    int fd;
    bool is_pipe, spooled; /* a pipe has no size, and is read once and in order */
    struct stat version;
    lwf_archive *archive;
    uint64_t size;
} lwf_source;

/* The name that `path` is sent under unless the user chooses one, and whether it is a directory. */
lwf_file_name lwf_default_name(const char *path, bool *is_directory);

/* False after saying why not. Release it either way. */
bool lwf_source_open(lwf_source *source, const lwf_source_options *options);
void lwf_source_release(lwf_source *source);

/* Copies a pipe of up to `max` bytes into `directory`, so that it can be read like a file. False after saying
 * why not. */
bool lwf_source_spool(lwf_source *source, const char *directory, uint64_t max);

/* Adds what tells it from anything else, and from itself once it has changed. */
void lwf_source_identify(lwf_source *source, sw_blake3_state *hash);

/* A new MESSAGE for it. */
sw_lwf_message lwf_source_message(const lwf_source *source);

/* Fills `out` unless the content ends, and returns the length. -1 after saying why not. */
ssize_t lwf_source_read(lwf_source *source, uint64_t offset, uint8_t *out, size_t capacity);
