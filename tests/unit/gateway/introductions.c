#include "tests/unit/gateway/introductions.h"

#include "core/base58.h"
#include "crypto/curve25519.h"
#include "tests/unit/support/test.h"

bool expect_sound_invitation(sw_text text)
{
    lewes_target first, again;
    sw_buffer line = { 0 };
    if (lewes_invitation_read(text, &first))
        return false;
    assert_true(lewes_is_invitation(text));
    lewes_invitation_write(&line, &first);
    assert_true(is_printable(line.data));
    assert_null(lewes_invitation_read(sw_buffer_text(&line), &again));
    assert_string_equal(first.remote.text, again.remote.text);
    assert_string_equal(first.authority.text, again.authority.text);
    assert_memory_equal(first.key, again.key, sizeof first.key);
    assert_memory_equal(first.pin, again.pin, sizeof first.pin);
    sw_buffer_release(&line);
    return true;
}

bool expect_sound_keys(sw_text json)
{
    static const uint8_t seed[SW_LEWES_KEY_SIZE] = { 1 };
    uint8_t signature[SW_SIGNATURE_SIZE];
    char text[SW_BASE58_LONG_SIZE];
    sw_signing_key signer;
    lewes_published keys;
    sw_buffer document = { 0 };
    sw_signing_key_init(&signer, seed);
    assert_non_null(lewes_published_read(json, signer.public_key, &keys));

    sw_sign(signature, &signer, json.at, json.len);
    sw_base58_encode_long(text, signature);
    sw_buffer_printf(&document, "{\"signature\":\"%s\",\"data\":", text);
    sw_buffer_add(&document, json.at, json.len);
    sw_buffer_add(&document, "}", 1);
    bool accepted = !lewes_published_read(sw_buffer_text(&document), signer.public_key, &keys);
    sw_buffer_release(&document);
    assert_true(!accepted || keys.control_port);
    return accepted;
}
