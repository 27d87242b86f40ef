/* To CBMC, a function with no body returns every value at once. */
#pragma once

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool nondet_bool(void);
size_t nondet_size(void);
uint64_t nondet_u64(void);
void __CPROVER_assume(bool condition);
void *__CPROVER_allocate(size_t size, bool zeroed);
void __CPROVER_havoc_object(void *object); /* gives it every content at once */

/* An entry point. test_proofs.py finds them by this word. */
#define PROOF(name) void name(void)
