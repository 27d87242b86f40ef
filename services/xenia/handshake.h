/* The start of a connection: the rendezvous, and then the library's handshake. */
#pragma once

#include "runtime/stream.h"
#include "services/xenia/code.h"
#include "services/xenia/identity.h"

enum { XENIA_MAX_GUESSES = 3 };

/* Who we are, and what both sides must know. The connections of one side share it. */
typedef struct {
    sw_xenia_role role;
    const xenia_identity *identity;
    xenia_password password;
    unsigned guesses_left;
} xenia_credentials;

typedef struct {
    xenia_credentials *credentials;
    rt_stream *stream;
    enum { XENIA_TO_BE_GREETED, XENIA_TO_BE_JOINED, XENIA_SHAKING_HANDS } phase;
    sw_xenia_handshake *library;
    const char *fault; /* after the last three steps below */
} xenia_handshake;

typedef enum {
    XENIA_STEP_WAITING, /* a relay holds our place */
    XENIA_STEP_JOINED,
    XENIA_STEP_TAKEN, /* a message of the handshake, which may have been the last */
    XENIA_STEP_WRONG_CODE,
    XENIA_STEP_TURNED_AWAY,
    XENIA_STEP_FAILED,
} xenia_step;

/* We greet whatever we dialled, and expect a greeting from whatever we accepted. */
void xenia_handshake_start(xenia_handshake *handshake, xenia_credentials *credentials, rt_stream *stream,
                           bool dialled);
xenia_step xenia_handshake_take(xenia_handshake *handshake, sw_text frame);
