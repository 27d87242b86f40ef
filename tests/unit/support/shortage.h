/* Fails the Nth allocation. Including this replaces the allocator of a test program and of its libraries, so
 * only the file with the tests may. The sanitizer build finds what leaks. */
#pragma once

#include <dlfcn.h>
#include <errno.h>
#include <sodium.h>

#include "tests/unit/support/test.h"

#ifdef SW_SANITIZED
#define REAL(name) __asm__("__interceptor_" #name)
#else
#define REAL(name) __asm__("__libc_" #name)
#endif

void *real_malloc(size_t) REAL(malloc);
void *real_calloc(size_t, size_t) REAL(calloc);
void *real_realloc(void *, size_t) REAL(realloc);

static volatile size_t countdown; /* 0: none fails */

static bool fails(void)
{
    if (!countdown || --countdown)
        return false;
    errno = ENOMEM;
    return true;
}

SW_API void *malloc(size_t size)
{
    return fails() ? NULL : real_malloc(size);
}

SW_API void *calloc(size_t nmemb, size_t size)
{
    return fails() ? NULL : real_calloc(nmemb, size);
}

SW_API void *realloc(void *ptr, size_t size)
{
    return fails() ? NULL : real_realloc(ptr, size);
}

/* The sanitizers' own would not call realloc. */
SW_API void *reallocarray(void *ptr, size_t nmemb, size_t size)
{
    size_t total;
    return __builtin_mul_overflow(nmemb, size, &total) ? NULL : realloc(ptr, total);
}

void *sodium_malloc(const size_t size)
{
    static void *(*real)(size_t);
    if (!real)
        *(void **)&real = dlsym(RTLD_NEXT, "sodium_malloc");
    return fails() ? NULL : real(size);
}

/* `round` sets the countdown to `n` and gives what disarm gave. */
static void for_each_allocation(bool (*round)(size_t n), size_t at_least)
{
    size_t n = 1;
    while (round(n))
        n++;
    EXPECT(n > at_least, "only %zu allocations were seen", n - 1);
}

/* Tells whether an allocation has failed. */
static bool disarm(void)
{
    bool failed = !countdown;
    countdown = 0;
    return failed;
}
