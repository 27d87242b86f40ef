/* What seal, open and inspect share: a stream of frames coming in, and output that is whole or not there. */
#pragma once

#include "cli/command.h"
#include "services/lwf/contacts.h"
#include "services/lwf/workers.h"

#define LWF_NOT_VERSION_3 "it is not LWF version 3: it is a newer one, or no bundle"

/* `path` may be "-" for stdin. -1 after saying why not. */
int lwf_open_input(const char *path);

/* Returns the frame's length, 0 at the end, or -errno: -ENODATA if it is cut, -EBADMSG if it is no frame. */
ssize_t lwf_read_frame(int fd, uint8_t frame[SW_LWF_MAX_FRAME]);
const char *lwf_explain_read(ssize_t err);

typedef struct {
    lwf_home home;
    lwf_contacts contacts;
    lwf_workers workers;
    int out;
    const char *path;  /* to give it at the end, or NULL */
    os_path temporary; /* its name till then, where a file must have one */
} lwf_filter;

/* Reads the key, the contacts, --threads and --output, and calls `run`. Returns the exit status. */
int lwf_filter_run(const cli_call *call, int (*run)(const cli_call *call, lwf_filter *filter));

/* Gives the output its name. False after saying why not. */
bool lwf_filter_commit(lwf_filter *filter);
