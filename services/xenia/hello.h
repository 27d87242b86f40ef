/* What each side first tells the other. Release 0.1 sends none, and ignores ours. */
#pragma once

#include "services/xenia/code.h"
#include "services/xenia/session.h"

typedef struct {
    bool resumes;            /* a technician would come back after a dropped link, and a host would wait */
    bool recording;          /* of a host */
    xenia_password password; /* of a host that resumes: what to come back with */
} xenia_hello;

void xenia_hello_send(xenia_session *session, const xenia_hello *hello);

/* Ignores flags and bytes that it does not know. */
xenia_hello xenia_hello_read(sw_text payload);
