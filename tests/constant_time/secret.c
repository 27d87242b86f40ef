#include "tests/constant_time/secret.h"

#include <sodium.h>

void random_secret(void *secret, size_t len)
{
    random_fill(secret, len);
    conceal(secret, len);
}

__attribute__((constructor)) static void mark_random_numbers(void)
{
    static randombytes_implementation marked = { .buf = random_secret };
    randombytes_set_implementation(&marked);
}

void publish(const void *result, size_t len)
{
    uint8_t *marks = exact_zeros(len);
    EXPECT(VALGRIND_GET_VBITS(result, marks, len) == 1, "this program must run under Valgrind");
    EXPECT(!sodium_is_zero(marks, len), "no secret reached this result");
    free(marks);
    reveal(result, len);
}
