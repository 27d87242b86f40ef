/* Makes a directory of a tar archive that a contact sent. Each entry is made by its last name alone, inside a
 * directory that was made here, so no path and no link is ever followed. */
#pragma once

/* Reads `archive` from its start, and makes `path` and all beneath it durable. The top is left writable, or
 * it could not be moved. Returns 0 or -errno: -EBADMSG with a `problem` if the archive is at fault. After a
 * failure, remove what there is. */
int lwf_unpack(int archive, const char *path, const char **problem);
