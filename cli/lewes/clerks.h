/* The parent's threads, which do all that blocks. A clerk takes one registration at a time from the worker,
 * and has a checker of its own. The meter runs the rounds of billing. */
#pragma once

#include "cli/lewes/checker.h"
#include "cli/lewes/ledger.h"

typedef struct lewes_office lewes_office;

typedef struct {
    lewes_office *office;
    rt_child checker;
    int channel; /* to the worker */
    pthread_t thread;
    bool running;
} lewes_clerk;

struct lewes_office {
    lewes_ledger ledger;
    uint8_t key[SW_LEWES_KEY_SIZE];
    size_t clerk_count;
    lewes_clerk clerks[LEWES_MAX_CHECKERS], meter;
    int stop[2]; /* a pipe that closes when the threads should end */
};

/* Call it once the ledger is open and each has its channel. A clerk that fails hangs up on the worker, which
 * then ends. False after saying why not. */
bool lewes_office_start(lewes_office *office);

/* Lets each clerk finish its job, and meters a last time. */
void lewes_office_stop(lewes_office *office);
