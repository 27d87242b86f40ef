/* Epochs that only ever rise, whatever the clock does. All nodes of a state directory share one record. */
#pragma once

#include <stdint.h>

/* The larger of the clock, the stored epoch plus one and `last` plus one. With a NULL `directory` there is no
 * stored epoch. Returns 0 after saying why there is none to be had. */
uint64_t subnetra_epoch_peek(const char *directory, uint64_t last);

/* The same, and it is on disk before this returns. */
uint64_t subnetra_epoch_take(const char *directory, uint64_t last);
