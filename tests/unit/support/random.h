/* Repeatable random numbers. Set SEALWIRE_SEED to run the tests on others. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

void random_seed(uint64_t seed);
uint64_t random_u64(void);
size_t random_below(size_t bound);
bool random_one_in(size_t n);
void random_fill(void *bytes, size_t len);

#define RANDOM_OF(array) ((array)[random_below(SW_COUNT(array))])
