/* Leaks on purpose. run.sh fails unless Valgrind reports each. */
#include "tests/constant_time/secret.h"

TEST(leak_by_branch)
{
    volatile unsigned steps = 0;
    uint8_t secret;
    random_secret(&secret, sizeof secret);
    while (steps < secret)
        steps++;
}

TEST(leak_by_address)
{
    static volatile uint8_t table[256];
    uint8_t secret;
    random_secret(&secret, sizeof secret);
    table[secret] = 1;
}
