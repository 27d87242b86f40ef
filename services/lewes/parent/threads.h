/* The parent's threads, which do all that blocks. A registration thread takes one job at a time from the
 * worker, and has a ticket checker of its own. The metering thread runs the rounds of billing. */
#pragma once

#include "services/lewes/parent/ledger.h"

typedef struct lewes_threads lewes_threads;

typedef struct {
    lewes_threads *pool;
    int worker, checker; /* channels */
    pthread_t id;
    bool running;
} lewes_thread;

/* Set the first part and the channels of each thread, and zero the rest. */
struct lewes_threads {
    lewes_ledger *ledger;
    uint8_t gateway_key[SW_LEWES_KEY_SIZE];
    size_t count;

    lewes_thread registration[LEWES_MAX_CHECKERS], metering;
    int stop[2]; /* a pipe that closes when the threads should end */
};

/* A thread that fails hangs up on the worker, which then ends. False after saying why not. */
bool lewes_threads_start(lewes_threads *threads);

/* Lets each thread finish its job, and meters a last time. */
void lewes_threads_stop(lewes_threads *threads);
