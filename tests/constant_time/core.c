/* The text forms of keys, and the replay window. */
#include "core/replay.h"
#include "core/text.h"
#include "crypto/base64.h"
#include "tests/constant_time/secret.h"

enum { KEY_SIZE = 32, WIDTH = 1024 };

TEST(secret_hex)
{
    uint8_t key[KEY_SIZE];
    char text[2 * KEY_SIZE + 1];
    random_secret(key, sizeof key);
    sw_hex_encode(text, key, sizeof key);
    publish(text, sizeof text);
    conceal(text, sizeof text);
    bool sound = sw_hex_decode(key, sizeof key, sw_bytes(text, sizeof text - 1));
    publish(key, sizeof key);
    publish(&sound, sizeof sound);
    assert_true(sound);
}

TEST(secret_base64)
{
    uint8_t key[KEY_SIZE];
    char text[SW_BASE64_SIZE(KEY_SIZE)];
    random_secret(key, sizeof key);
    sw_base64_encode(text, key, sizeof key);
    publish(text, sizeof text);
    conceal(text, sizeof text - 2); /* but not the padding */
    assert_true(sw_base64_decode(key, sizeof key, sw_bytes(text, sizeof text - 1)));
    publish(key, sizeof key);
}

TEST(secret_replay_window)
{
    sw_replay_slot window[SW_REPLAY_SLOTS(WIDTH)];
    uint64_t seq;
    random_secret(window, sizeof window);
    random_secret(&seq, sizeof seq);
    sw_status status = sw_replay_check(window, WIDTH, seq);
    publish(&status, sizeof status);
    sw_replay_mark(window, WIDTH, seq);
    publish(window, sizeof window);
}
