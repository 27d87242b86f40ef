#include "tests/unit/xenia/meeting.h"

static sw_status run_to_the_end(meeting *m)
{
    sw_status status;
    do
        status = meeting_step(m);
    while (status == SW_OK && m->last.len);
    return status;
}

static sw_xenia_options result_of(sw_xenia_handshake *handshake)
{
    sw_xenia_options options = { .size = sizeof options };
    assert_int_equal(sw_xenia_handshake_result(handshake, &(sw_xenia_options){ 0 }), SW_ERR_ARGUMENT);
    assert_int_equal(sw_xenia_handshake_result(handshake, &options), SW_OK);
    return options;
}

static void expect_no_result(sw_xenia_handshake *handshake)
{
    assert_int_equal(sw_xenia_handshake_result(handshake, &(sw_xenia_options){ 0 }), SW_ERR_STATE);
}

static void expect_hex(const uint8_t *bytes, size_t len, const char *wanted)
{
    char hex[2 * SW_SHA256_SIZE + 1];
    sw_hex_encode(hex, bytes, len);
    assert_string_equal(hex, wanted);
}

TEST(both_sides_agree_on_a_fresh_key_and_learn_each_other)
{
    uint8_t earlier[SW_XENIA_KEY_SIZE] = { 0 };
    for (size_t run = 0; run < 3; run++) {
        meeting m = { 0 };
        sw_text code = sw_text_of("code"), none = { NULL, 0 };
        assert_int_equal(sw_xenia_handshake_new(SW_XENIA_HOST, code, none, HOST_SEED, &m.host), SW_OK);
        assert_int_equal(
            sw_xenia_handshake_new(SW_XENIA_TECHNICIAN, code, none, TECHNICIAN_SEED, &m.technician), SW_OK);
        assert_true(run_to_the_end(&m) == SW_OK && m.sent == MEETING_MESSAGES);
        sw_xenia_options host = result_of(m.host), technician = result_of(m.technician);
        expect_no_result(m.host);
        assert_memory_not_equal(host.key, earlier, sizeof earlier);
        memcpy(earlier, host.key, sizeof earlier);
        peers p = { peer_start(host), peer_start(technician) };
        peers_grant(p, 1, SW_XENIA_SCOPE_VIEW); /* it takes the key, the binding and both identities */
        peers_stop(p);
        meeting_stop(&m);
    }
}

/* A change to any of these breaks the handshake with every earlier release. */
TEST(the_known_answer)
{
    static const struct {
        size_t len;
        const char *sha256;
    } messages[MEETING_MESSAGES] = {
        { 1236, "681aac5f496f101abc3ded71730d78f58601039e2c8eb7cd4644cc5fb1a17afa" },
        { 1120, "00e25dbc542edf4e4fca796b229db97018c2f342645f13d0071c9e1fa7cabacc" },
        { 112, "91060ff68e9a2859023d0f66988bfe3f81cbbf92a6e221c7a550e3922d210f7e" },
        { 112, "4dfa63910b4e32c2d4c09e183f74314ec9c7bcc4cf21b3d2e09a9037f7c779c9" },
    };
    meeting m = meeting_after(0);
    for (size_t i = 0; i < MEETING_MESSAGES; i++) {
        uint8_t digest[SW_SHA256_SIZE];
        assert_int_equal(meeting_step(&m), SW_OK);
        assert_int_equal(m.last.len, messages[i].len);
        sw_sha256(digest, m.last.bytes, m.last.len);
        expect_hex(digest, sizeof digest, messages[i].sha256);
    }
    assert_int_equal(meeting_step(&m), SW_OK);
    for (int side = 0; side < 2; side++) {
        sw_xenia_options options = result_of(side ? m.host : m.technician);
        expect_hex(options.key, sizeof options.key,
                   "c07fccb447de0ce5b42fef1a797dbe238aa341ee12d50a27eb1c83a242462485");
        expect_hex(options.binding, sizeof options.binding, "12021155b3ad339d");
        expect_hex(&options.epoch, 1, "4f");
    }
    meeting_stop(&m);
}

TEST(the_host_is_first_to_see_a_wrong_code_or_channel)
{
    static const char *const wrong[][2] = { { "7654320", "0123456789ab" },
                                            { "765432", "0123456789ab" },
                                            { "76543210", "123456789ab" },
                                            { "7654321", "0123456789ac" },
                                            { "7654321", "" } };
    for (size_t i = 0; i < SW_COUNT(wrong); i++) {
        meeting m = meeting_start(wrong[i][0], wrong[i][1]);
        assert_int_equal(run_to_the_end(&m), SW_ERR_AUTH);
        assert_ptr_equal(meeting_listener(&m), m.host);
        expect_no_result(m.host);
        expect_no_result(m.technician);
        meeting_stop(&m);
    }
}

/* Every byte is tried, apart from the body of ML-KEM's key and ciphertext, which is sampled. */
TEST(an_altered_message_ends_it)
{
    for (size_t number = 1; number <= MEETING_MESSAGES; number++)
        for (size_t at = 0, len = 1; at < len; at += at < 112 || at + 40 >= len ? 1 : 37) {
            meeting m = meeting_after(number);
            len = m.last.len;
            m.last.bytes[at] ^= (uint8_t)(1 << random_below(8));
            sw_status status = run_to_the_end(&m);
            EXPECT(status == SW_ERR_AUTH || status == SW_ERR_MALFORMED, "message %zu, byte %zu", number, at);
            expect_no_result(m.technician);
            if (number < MEETING_MESSAGES)
                expect_no_result(m.host);
            meeting_stop(&m);
        }
}

TEST(a_cut_or_lengthened_message_ends_it_for_good)
{
    for (size_t number = 1; number <= MEETING_MESSAGES; number++)
        for (size_t i = 0; i < 8; i++) {
            meeting m = meeting_after(number);
            letter whole = m.last;
            const size_t lengths[] = { 0, 1, 4, 20, 32, 52, whole.len - 1, whole.len + 1 };
            m.last.len = lengths[i];
            assert_int_equal(meeting_step(&m), SW_ERR_MALFORMED);
            m.last = whole;
            assert_int_equal(meeting_step(&m), SW_ERR_STATE);
            expect_no_result(meeting_listener(&m));
            meeting_stop(&m);
        }
}

TEST(a_proof_is_of_no_use_reflected_or_in_another_run)
{
    meeting first = meeting_after(3), second = meeting_after(0);
    second.host->random.cpace[0] ^= 1;
    while (second.sent < 3)
        assert_int_equal(meeting_step(&second), SW_OK);
    second.last = first.last;
    assert_int_equal(meeting_step(&second), SW_ERR_AUTH);
    first.sent++;
    assert_int_equal(meeting_step(&first), SW_ERR_AUTH);
    meeting_stop(&first);
    meeting_stop(&second);
}

TEST(knowing_the_code_does_not_prove_another_key)
{
    for (int host = 0; host < 2; host++) {
        meeting m = meeting_after(0);
        sw_xenia_public_key(XENIA_KEY, (host ? m.host : m.technician)->identity.public_key);
        assert_int_equal(run_to_the_end(&m), SW_ERR_AUTH);
        expect_no_result(host ? m.technician : m.host);
        meeting_stop(&m);
    }
}

TEST(the_code_and_channel_have_limits)
{
    static const char text[SW_XENIA_MAX_CODE + 1];
    static const size_t lengths[][2] = { { 64, 64 }, { 0, 1 }, { 65, 1 }, { 1, 65 } };
    for (size_t i = 0; i < SW_COUNT(lengths); i++) {
        meeting m = { 0 };
        assert_int_equal(sw_xenia_handshake_new(SW_XENIA_TECHNICIAN, (sw_text){ text, lengths[i][0] },
                                                (sw_text){ text, lengths[i][1] }, HOST_SEED, &m.technician),
                         i ? SW_ERR_ARGUMENT : SW_OK);
        assert_true(i ? !m.technician : meeting_step(&m) == SW_OK);
        meeting_stop(&m);
    }
}
