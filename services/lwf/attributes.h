/* A file's mode and time, which travel in its message's id. That is the one place, inside the encryption and
 * in every mode, that release 0.1 does not interpret, and mail cannot ask first who will read it. */
#pragma once

#include <sealwire/lwf.h>

#include "core/text.h"

enum { LWF_MODE_BITS = 0777 };

typedef struct {
    bool present;
    bool is_directory; /* the content is a tar archive, and the name has ".tar" added */
    bool hidden;       /* the name's leading dot is sent as '_' */
    uint16_t mode;
    uint32_t mtime;
} lwf_attributes;

typedef struct {
    char text[256];
} lwf_file_name;

/* Leaves the rest of a random id as it is, and all of it unless `present`. */
void lwf_attributes_write(const lwf_attributes *attributes, uint8_t id[SW_LWF_MESSAGE_ID_SIZE]);
lwf_attributes lwf_attributes_read(const uint8_t id[SW_LWF_MESSAGE_ID_SIZE]);

/* Gives a file the mode, less `mask`, and the time, as far as its file system has them. */
void lwf_attributes_apply(const lwf_attributes *attributes, int fd, unsigned mask);

/* From a file's name to a MESSAGE's and back. Each is false for one that is not allowed,
 * and then `name` is as on the wire. */
bool lwf_name_to_wire(const char *name, bool is_directory, lwf_file_name *wire);
bool lwf_name_from_wire(const char *wire, const lwf_attributes *attributes, lwf_file_name *name);
