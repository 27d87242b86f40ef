#include "tests/unit/gateway/introductions.h"
#include "tests/unit/support/test.h"

#define KEY "4zvwRjXUKGfvwnParsHAS3HuSVzV5cA4McphgmoCtajS"
#define HEX "0123456789abcdef0123456789abcdef"

static void expect_sound_when_damaged(const char *good, bool (*expect_sound)(sw_text))
{
    static const char characters[] = "/:[]{}\",. \n\\0az\xc3";
    assert_true(expect_sound(sw_text_of(good)));
    for (int round = 0; round < 1000; round++) {
        size_t len = random_one_in(4) ? 1 + random_below(strlen(good)) : strlen(good);
        char *bad = exact_copy(good, len);
        bad[random_below(len)] = RANDOM_OF(characters);
        expect_sound(sw_bytes(bad, len));
        free(bad);
    }
}

TEST(damaged_invitations)
{
    expect_sound_when_damaged("lewes:vpn.example.org:41264/" KEY "/" HEX HEX "/" HEX,
                              expect_sound_invitation);
    expect_sound_when_damaged("lewes:[2001:db8::1]:1/" KEY "//", expect_sound_invitation);
}

TEST(a_host_called_lewes_is_no_invitation)
{
    assert_false(lewes_is_invitation(sw_text_of("lewes:41264")));
}

TEST(damaged_keys)
{
    expect_sound_when_damaged("{\"enabled\":true,\"control_port\":1,\"data_port\":2,\"x25519\":\"" KEY "\","
                              "\"kem_keys\":{\"mlkem768\":{\"blake3\":\"" HEX HEX "\"}}}",
                              expect_sound_keys);
}
