#include "crypto/random.h"
#include "tests/unit/support/test.h"

TEST(a_uuid_keeps_its_bytes_but_for_the_version_and_the_variant)
{
    static const struct {
        const char *bytes, *want;
    } cases[] = {
        { "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0", "00000000-0000-4000-8000-000000000000" },
        { "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff",
          "ffffffff-ffff-4fff-bfff-ffffffffffff" },
        { "\x01\x23\x45\x67\x89\xab\xcd\xef\x10\x32\x54\x76\x98\xba\xdc\xfe",
          "01234567-89ab-4def-9032-547698badcfe" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        char uuid[SW_UUID_SIZE];
        sw_uuid_format(uuid, (const unsigned char *)cases[i].bytes);
        assert_string_equal(uuid, cases[i].want);
    }
}

TEST(random_uuids_differ)
{
    char first[SW_UUID_SIZE], second[SW_UUID_SIZE];
    sw_random_uuid(first);
    sw_random_uuid(second);
    assert_int_equal(strlen(first), SW_UUID_SIZE - 1);
    assert_string_not_equal(first, second);
}
