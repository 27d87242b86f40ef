/* How far a draft has come: all that is needed to go on with it. */
#pragma once

#include "crypto/blake3/blake3.h"
#include "services/lwf/attributes.h"

typedef struct {
    uint64_t size;   /* of the draft */
    uint64_t offset; /* in the stream that it came from */
    uint64_t frames; /* if that is a bundle */
    sw_lwf_id sender;
    sw_lwf_message message; /* its type is not kept */
    lwf_file_name name;     /* as on the wire */
} lwf_checkpoint;

int lwf_checkpoint_write(const char *path, const lwf_checkpoint *checkpoint);
bool lwf_checkpoint_read(const char *path, lwf_checkpoint *checkpoint);
bool lwf_checkpoint_parse(sw_text body, lwf_checkpoint *checkpoint);
