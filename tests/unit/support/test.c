#include "tests/unit/support/test.h"

void test_fail(const char *file, int line, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, args);
    fputc('\n', stderr);
    va_end(args);
    _fail(file, line);
    abort();
}

void *exact_zeros(size_t len)
{
    void *block = calloc(SW_MAX(len, 1u), 1);
    EXPECT(block, "out of memory");
    return block;
}

void *exact_copy(const void *bytes, size_t len)
{
    void *block = exact_zeros(len);
    return len ? memcpy(block, bytes, len) : block;
}

bool is_printable(const char *text)
{
    while (*text >= ' ' && *text <= '~')
        text++;
    return *text == '\0';
}
