/* What every test includes. A file of TEST(name) { ... } blocks is a whole program, which runs them under
 * cmocka. Its one argument, if given, is a pattern such as 'epoch*' for the tests to run. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>
#include <sealwire/sealwire.h>

#include "core/util.h"
#include "tests/unit/support/random.h"

#define TEST(name)                                                                                           \
    static void name(void **state);                                                                          \
    __attribute__((constructor)) static void register_##name(void)                                           \
    {                                                                                                        \
        test_register(#name, name);                                                                          \
    }                                                                                                        \
    static void name(__attribute__((unused)) void **state)

void test_register(const char *name, CMUnitTestFunction function);

/* Ends the test, or the fuzzer, with a printf message unless `condition` holds. */
#define EXPECT(condition, ...) ((condition) ? (void)0 : test_fail(__FILE__, __LINE__, __VA_ARGS__))

SW_PRINTF(3) _Noreturn void test_fail(const char *file, int line, const char *format, ...);

/* Each returns a block of just that size, so that ASan sees a step past either end. The caller frees it. */
void *exact_zeros(size_t len);
void *exact_copy(const void *bytes, size_t len);

bool is_printable(const char *text);

/* The bytes of a string literal, NULs included, as two arguments. */
#define LITERAL(string) string, sizeof(string) - 1
