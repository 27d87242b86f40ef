/* Serves the control socket. As with stock, a line that is no request gets no reply. */
#pragma once

#include "services/subnetra/parent/report.h"

/* Set the first three, and -1 for `fd`. */
typedef struct {
    subnetra_reporter *reporter;
    void *context;
    void (*reload)(void *context, sw_buffer *reply);
    int fd;
    rt_event readable;
} subnetra_control_socket;

/* Returns NULL, or stock's name for a failure that it has explained. */
const char *subnetra_control_socket_open(subnetra_control_socket *c);
void subnetra_control_socket_close(subnetra_control_socket *c);
