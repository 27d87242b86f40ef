/* A directory as a tar archive that can be read from any offset, and is never written to disk. */
#pragma once

#include <sys/stat.h>

#include "crypto/blake3/blake3.h"
#include "services/lwf/tar.h"

typedef struct lwf_archive lwf_archive;

/* Lists all that is beneath `directory`, which stays yours, and warns of what it leaves out. `path` is for
 * messages, and `top` is the name inside. NULL after saying why not. */
lwf_archive *lwf_archive_new(int directory, const char *path, const char *top);
void lwf_archive_free(lwf_archive *archive); /* Accepts NULL. */

uint64_t lwf_archive_size(const lwf_archive *archive);

/* Adds what tells this state of the directory from any other. */
void lwf_archive_identify(const lwf_archive *archive, sw_blake3_state *hash);

/* The range must lie within it. False after saying why not, as when a file has changed. */
bool lwf_archive_read(lwf_archive *archive, uint64_t offset, uint8_t *out, size_t len);

/* The last two for any one file, as it was at `version`. */
void lwf_file_identify(const struct stat *version, sw_blake3_state *hash);
bool lwf_file_read(int fd, const struct stat *version, const char *path, uint64_t offset, uint8_t *out,
                   size_t len);
