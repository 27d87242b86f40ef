#include "tests/unit/support/test.h"

static struct CMUnitTest tests[64];
static size_t test_count;

/* Each test starts from the same seed, so that it draws the same numbers when it is run alone. */
static int reseed(void **state)
{
    (void)state;
    const char *seed = getenv("SEALWIRE_SEED");
    random_seed(seed ? strtoull(seed, NULL, 0) : 1);
    return 0;
}

void test_register(const char *name, CMUnitTestFunction function)
{
    EXPECT(test_count < SW_COUNT(tests), "too many tests in one file");
    tests[test_count++] = (struct CMUnitTest){ .name = name, .test_func = function, .setup_func = reseed };
}

int main(int argc, char **argv)
{
    EXPECT(test_count > 0, "this file has no test");
    EXPECT(sw_init() == SW_OK, "the library does not start");
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests(argv[0], tests, test_count, NULL, NULL) != 0;
}
