/* Nonces, replay windows, rekeying and ordered mode. */
#include "tests/unit/xenia/peers.h"

#define OWN MESSAGE(.type = SW_XENIA_FIRST_OWN_TYPE, SAYING("own"))

static peers start(sw_xenia_options options)
{
    options.bypass_consent = true;
    return peers_start(options);
}

static uint64_t sequence_of(letter envelope)
{
    return sw_load_le(envelope.bytes + 8, 4);
}

static void expect_once(peers p, uint64_t sequence, bool accepted)
{
    p.host->wire.sealed = sequence;
    letter envelope = must_seal(p.host, FRAME);
    EXPECT(try_open(p.technician, envelope, NULL) == (accepted ? SW_OK : SW_ERR_AUTH),
           "width %zu, number %zu", p.host->wire.width, (size_t)sequence);
    assert_int_equal(try_open(p.technician, envelope, NULL), SW_ERR_AUTH);
}

TEST(the_window_has_exact_edges_after_any_shift)
{
    static const unsigned widths[] = { 64, 192, 1024 };
    for (size_t i = 0; i < SW_COUNT(widths); i++)
        for (uint64_t shift = 63; shift <= 65; shift++) {
            uint64_t width = widths[i], top = 5000;
            peers p = start((sw_xenia_options){ .window = widths[i] });
            expect_once(p, top, true);
            expect_once(p, top - width, false);
            expect_once(p, top - width + 1, true);
            expect_once(p, top + shift, true);
            for (uint64_t offset = 1; offset <= width + 1; offset++)
                expect_once(p, top + shift - offset, offset < width && offset != shift);
            peers_stop(p);
        }
}

TEST(each_key_has_its_own_windows)
{
    peers p = start((sw_xenia_options){ 0 });
    letter late[8];
    for (size_t i = 0; i < 1000; i++)
        assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    for (size_t i = 0; i < SW_COUNT(late); i++)
        late[i] = must_seal(p.host, FRAME);
    peers_rekey(p, 1);
    for (size_t i = 0; i < SW_COUNT(late); i++) {
        letter fresh = must_seal(p.host, FRAME);
        assert_int_equal(sequence_of(fresh), i);
        for (int again = 0; again < 2; again++) {
            assert_int_equal(try_open(p.technician, fresh, NULL), again ? SW_ERR_AUTH : SW_OK);
            assert_int_equal(try_open(p.technician, late[i], NULL), again ? SW_ERR_AUTH : SW_OK);
        }
    }
    peers_stop(p);
}

TEST(the_counter_never_wraps)
{
    peers p = start((sw_xenia_options){ 0 });
    p.host->wire.sealed = UINT32_MAX;
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    assert_int_equal(try_seal(p.host, FRAME, NULL), SW_ERR_EXHAUSTED);
    assert_int_equal(try_seal(p.host, OWN, NULL), SW_ERR_EXHAUSTED);
    peers_rekey(p, 1);
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    peers_stop(p);
}

TEST(a_key_is_never_installed_twice)
{
    peers p = start((sw_xenia_options){ 0 });
    letter first = must_seal(p.host, FRAME);
    assert_int_equal(try_open(p.technician, first, NULL), SW_OK);
    assert_int_equal(sw_xenia_session_rekey(p.host, 0, XENIA_KEY), SW_OK);
    assert_int_equal(sw_xenia_session_rekey(p.technician, 0, XENIA_KEY), SW_OK);
    assert_int_equal(sequence_of(must_seal(p.host, FRAME)), 1);
    assert_int_equal(try_open(p.technician, first, NULL), SW_ERR_AUTH);

    peers_rekey(p, 1);
    assert_int_equal(sw_xenia_session_rekey(p.host, 0, XENIA_KEY), SW_ERR_ARGUMENT);
    peers_time.now_ns = 60 * SW_SECOND;
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    assert_int_equal(sw_xenia_session_rekey(p.host, peers_time.now_ns, XENIA_KEY), SW_ERR_ARGUMENT);
    peers_stop(p);
}

TEST(the_directions_share_no_nonce_and_reflections_fail)
{
    for (int any = 0; any < 2; any++) {
        peers p = start((sw_xenia_options){ .any_source = any });
        for (uint8_t round = 0; round < 2; round++) {
            letter down = must_seal(p.host, OWN), up = must_seal(p.technician, OWN);
            assert_memory_not_equal(down.bytes, up.bytes, SW_AEAD_NONCE_SIZE);
            assert_int_equal(try_open(p.host, down, NULL), SW_ERR_AUTH);
            assert_int_equal(try_open(p.technician, up, NULL), SW_ERR_AUTH);
            assert_int_equal(try_open(p.host, up, NULL), SW_OK);
            assert_int_equal(try_open(p.technician, down, NULL), SW_OK);
            peers_rekey(p, round);
        }
        peers_stop(p);
    }
}

/* The draft has no acknowledgement. Whoever defines one refuses it by this flag. */
TEST(opening_tells_which_key_verified)
{
    peers p = start((sw_xenia_options){ 0 });
    letter old = must_seal(p.host, OWN);
    sw_xenia_message m;
    peers_rekey(p, 1);
    assert_true(try_open(p.technician, old, &m) == SW_OK && m.previous_key);
    assert_memory_equal(m.data.at, "own", 3);
    assert_true(try_open(p.technician, must_seal(p.host, OWN), &m) == SW_OK && !m.previous_key);
    peers_stop(p);
}

TEST(the_previous_key_ends_with_its_grace_or_the_next_rekey)
{
    for (uint32_t grace_ms = 0; grace_ms <= 20; grace_ms += 20) {
        peers p = start((sw_xenia_options){ .grace_ms = grace_ms });
        letter in_time = must_seal(p.host, FRAME), late = must_seal(p.host, FRAME);
        peers_time.now_ns = SW_SECOND;
        peers_rekey(p, 1);
        peers_time.now_ns += (grace_ms ? grace_ms : 5000) * SW_MILLISECOND - 1;
        assert_int_equal(try_open(p.technician, in_time, NULL), SW_OK);
        peers_time.now_ns++;
        assert_int_equal(try_open(p.technician, late, NULL), SW_ERR_AUTH);
        late = must_seal(p.host, FRAME);
        peers_rekey(p, 2);
        peers_rekey(p, 3);
        assert_int_equal(try_open(p.technician, late, NULL), SW_ERR_AUTH);
        peers_stop(p);
    }
}

TEST(a_fresh_envelope_opens_after_any_number_of_rekeys)
{
    peers p = start((sw_xenia_options){ 0 });
    for (unsigned i = 0; i < 600; i++) {
        peers_rekey(p, (uint8_t)i);
        assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    }
    peers_stop(p);
}

TEST(a_damaged_envelope_is_refused_and_changes_nothing)
{
    for (int mode = 0; mode < 4; mode++) {
        peers p = start((sw_xenia_options){ .ordered = mode & 1 });
        letter genuine = must_seal(p.host, FRAME);
        if (mode & 2)
            peers_rekey(p, 1);
        for (size_t bit = 0; bit < 8 * genuine.len; bit++) {
            letter flipped = genuine;
            flipped.bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
            assert_int_equal(try_open(p.technician, flipped, NULL), SW_ERR_AUTH);
            assert_int_equal(try_open(p.technician, letter_of(genuine.bytes, bit / 8), NULL), SW_ERR_AUTH);
        }
        assert_int_equal(try_open(p.technician, genuine, NULL), SW_OK);
        peers_stop(p);
    }
}

TEST(ordered_mode_refuses_gaps_swaps_and_copies_over_all_types)
{
    peers p = start((sw_xenia_options){ .ordered = true });
    for (uint8_t round = 0; round < 2; round++) {
        letter sent[6];
        for (size_t i = 0; i < SW_COUNT(sent); i++)
            sent[i] = must_seal(p.host, i % 2 ? FRAME : OWN);
        for (size_t next = 0; next < SW_COUNT(sent); next++) {
            for (size_t i = 0; i < SW_COUNT(sent); i++)
                if (i != next)
                    assert_int_equal(try_open(p.technician, sent[i], NULL), SW_ERR_AUTH);
            assert_int_equal(try_open(p.technician, sent[next], NULL), SW_OK);
        }
        peers_rekey(p, round);
    }
    peers_stop(p);
}

TEST(ordered_mode_never_goes_back_to_the_previous_key)
{
    peers p = start((sw_xenia_options){ .ordered = true });
    letter first = must_seal(p.host, FRAME), second = must_seal(p.host, FRAME);
    peers_rekey(p, 1);
    assert_int_equal(try_open(p.technician, first, NULL), SW_OK);
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    assert_int_equal(try_open(p.technician, second, NULL), SW_ERR_AUTH);
    peers_stop(p);
}

TEST(only_the_remote_source_and_epoch_open)
{
    peers p = start((sw_xenia_options){ 0 });
    p.host->wire.local.epoch++;
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_ERR_AUTH);
    p.host->wire.local.epoch--;
    p.host->wire.local.id[5]++;
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_ERR_AUTH);
    peers_stop(p);
}

TEST(any_source_refuses_new_streams_rather_than_forget_old_ones)
{
    peers p = start((sw_xenia_options){ .any_source = true });
    letter first = must_seal(p.host, FRAME);
    assert_int_equal(try_open(p.technician, first, NULL), SW_OK);
    for (uint64_t streams = 2; streams <= 1030; streams++) {
        sw_store_le(p.host->wire.local.id, streams, 6);
        assert_int_equal(deliver(p.host, p.technician, FRAME), streams <= 1024 ? SW_OK : SW_ERR_AUTH);
    }
    assert_int_equal(try_open(p.technician, first, NULL), SW_ERR_AUTH);
    memcpy(p.host->wire.local.id, XENIA_BINDING, 6);
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    peers_stop(p);
}

TEST(bad_options_are_refused)
{
    const sw_xenia_source source = { { 1 }, 0 }, other_epoch = { { 1 }, 1 };
    const sw_xenia_rule reserved = { .type = SW_XENIA_INPUT }, own = { .type = 0x30, .scope = 4 };
    const sw_xenia_options bad[] = {
        { .window = 65 },
        { .window = 1088 },
        { .max_inflated = UINT32_MAX },
        { .ordered = true, .any_source = true },
        { .local = &source, .remote = &source },
        { .local = &source, .remote = &other_epoch },
        { .rules = &reserved, .rule_count = 1 },
        { .rules = &own, .rule_count = 1 },
    };
    for (size_t i = 0; i < SW_COUNT(bad); i++) {
        sw_xenia_session *session;
        sw_xenia_options options = peer_options(SW_XENIA_HOST, bad[i]);
        EXPECT(sw_xenia_session_new(&options, &session) == SW_ERR_ARGUMENT && !session, "case %zu", i);
    }
}
