#include "core/text.h"
#include "crypto/aes_gcm.h"
#include "tests/unit/lewes/ends.h"

TEST(case_4_of_the_gcm_specification_and_every_forgery_of_it)
{
    lp_bytes key = lp_hex("feffe9928665731c6d6a8f9467308308"), nonce = lp_hex("cafebabefacedbaddecaf888");
    lp_bytes ad = lp_hex("feedfacedeadbeeffeedfacedeadbeefabaddad2");
    lp_bytes plain = lp_hex("d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72"
                            "1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39");
    lp_bytes sealed = lp_hex("42831ec2217774244b7221b784d0d49ce3aa212f2c02a4e035c17e2329aca12e"
                             "21d514b25466931c7d8f6a5aac84aa051ba30b396a0aac973d58e091"
                             "5bc94fbc3221a5db94fae95ae7121a47");
    lp_bytes data = plain;
    sw_aes_gcm_seal(key.bytes, nonce.bytes, lp_text(&ad), data.bytes, plain.len);
    assert_memory_equal(data.bytes, sealed.bytes, sealed.len);
    assert_true(sw_aes_gcm_open(key.bytes, nonce.bytes, lp_text(&ad), data.bytes, plain.len));
    assert_memory_equal(data.bytes, plain.bytes, plain.len);

    for (size_t at = 0; at < sealed.len; at++) {
        data = sealed;
        data.bytes[at] ^= 1;
        assert_false(sw_aes_gcm_open(key.bytes, nonce.bytes, lp_text(&ad), data.bytes, plain.len));
        assert_memory_equal(data.bytes, (uint8_t[64]){ 0 }, plain.len);
    }
    assert_false(sw_aes_gcm_open(key.bytes, nonce.bytes, sw_text_of(""), sealed.bytes, plain.len));
}
