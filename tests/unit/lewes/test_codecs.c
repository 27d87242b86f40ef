#include "tests/unit/lewes/codecs.h"

#define ZEROS_16 "00000000000000000000000000000000"
#define ZEROS_32 ZEROS_16 ZEROS_16

static const uint8_t filler[33133];
static lp_bytes ticket;

static sw_lewes_request registration(sw_lewes_mode mode)
{
    ticket = lp_ticket();
    return (sw_lewes_request){ .size = sizeof(sw_lewes_request),
                               .mode = mode,
                               .key = { 1 },
                               .sphinx_key = { 2 },
                               .address = sw_endpoint_ipv4(0xc0000201, 0),
                               .ticket = lp_text(&ticket),
                               .ticket_type = SW_LEWES_WIREGUARD_EXIT,
                               .unix_secs = LP_UNIX_SECS };
}

static lp_bytes forward(const char *address, size_t len)
{
    lp_bytes b = lp_copy(lp_seed(9).bytes, 32);
    lp_add_le(&b, strlen(address), 1);
    lp_add(&b, address, strlen(address));
    lp_add_le(&b, len, 1);
    b.len += len;
    return b;
}

static lp_bytes refusal(const char *text)
{
    lp_bytes b = lp_hex("00 01");
    lp_add_le(&b, strlen(text), 1);
    lp_add(&b, text, strlen(text));
    b.len += 3;
    return b;
}

static const sw_lewes_response tunnel = { .balance = 500000000,
                                          .endpoint = { { [10] = 0xff, 0xff }, 51822 },
                                          .ipv4 = { 10, 1, 0, 2 },
                                          .ipv6 = { 0xfc, 1, [15] = 2 } };

TEST(a_key_has_its_spelling_and_its_sphinx_key)
{
    char text[SW_LEWES_KEY_TEXT];
    lp_key key, sphinx;
    sw_lewes_key_format(lp_public(LP_GATEWAY).bytes, text);
    assert_string_equal(text, "9hSR6S7WPtxmTojgo6GG3k4yDPecgJY292j7xrsUGWBu");
    LP_STATUS(sw_lewes_key_parse(sw_bytes(text, 40), key.bytes), SW_ERR_MALFORMED);
    LP_OK(sw_lewes_key_parse(sw_text_of(text), key.bytes));
    LP_OK(sw_lewes_sphinx_key(key.bytes, sphinx.bytes));
    assert_memory_equal(sphinx.bytes, "\x60\x34\x6e\x7c\x91\x1a\x5f\x6b", 8);
    LP_STATUS(sw_lewes_sphinx_key(filler, sphinx.bytes), SW_ERR_MALFORMED);
}

TEST(a_registration_has_its_layout)
{
    for (sw_lewes_mode mode = SW_LEWES_DVPN; mode <= SW_LEWES_MIXNET; mode++) {
        sw_lewes_request request = registration(mode);
        lp_bytes want = lp_copy(LITERAL(",AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=")),
                 tail = lp_hex("00 c0000201 fc69675c7a");
        lp_add(&want, ticket.bytes, ticket.len);
        lp_add_le(&want, 3 | mode << 8, 2);
        lp_add(&want, request.key, mode == SW_LEWES_MIXNET ? 32 : 0);
        lp_add(&want, request.sphinx_key, mode == SW_LEWES_MIXNET ? 32 : 0);
        lp_add(&want, tail.bytes, tail.len);
        assert_true(lp_equal(lp_request_bytes(request), want) && lp_equal(lp_request_again(want), want));
    }
}

TEST(each_field_of_a_registration_is_checked)
{
    lp_bytes sound = lp_request_bytes(registration(SW_LEWES_DVPN));
    size_t end = 45 + ticket.len;
    const struct {
        size_t at;
        uint8_t value;
    } cases[] = { { 0, 43 },      { 1, '-' }, { 43, 'B' },    { 44, 'A' },    { 45, 95 },
                  { end - 2, 0 }, { end, 4 }, { end + 1, 2 }, { end + 2, 2 }, { end + 7, 0xfe } };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        lp_bytes b = sound;
        b.bytes[cases[i].at] = cases[i].value;
        EXPECT(lp_request_again(b).len == 0, "case %zu is read", i);
    }
    sw_lewes_request bad[4] = { registration((sw_lewes_mode)3), registration(SW_LEWES_DVPN),
                                registration(SW_LEWES_DVPN), registration(SW_LEWES_FORWARD) };
    bad[1].ticket.len--;
    bad[2].ticket_type = (sw_lewes_ticket_type)4;
    bad[3].packet = sw_bytes(filler, 35);
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        LP_STATUS(sw_lewes_request_write(&bad[i], sound.bytes, sizeof sound.bytes, &sound.len),
                  SW_ERR_ARGUMENT);
}

TEST(forwarding_takes_an_address_and_a_whole_packet)
{
    static const char *const good[] = { "192.0.2.1:41264", "[2001:db8::1]:1" };
    static const char *const bad[] = { "",
                                       "192.0.2.1",
                                       "192.0.2.1:",
                                       "192.0.2.1:65536",
                                       "192.0.2.1:-1",
                                       "example.org:1",
                                       "2001:db8::1:1",
                                       "[192.0.2.1]:1",
                                       "192.0.2:1",
                                       " 192.0.2.1:1" };
    for (size_t i = 0; i < SW_COUNT(good); i++) {
        assert_true(lp_equal(lp_request_again(forward(good[i], 36)), forward(good[i], 36)));
        assert_int_equal(lp_request_again(forward(good[i], 35)).len, 0);
    }
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        EXPECT(lp_request_again(forward(bad[i], 36)).len == 0, "'%s' is read", bad[i]);
}

TEST(a_registration_is_timely_and_the_sessions_own)
{
    sw_lewes_request request = registration(SW_LEWES_MIXNET);
    sw_lewes_session session = { .peer_key = { 1 } };
    for (int64_t skew = -31; skew <= 31; skew++) {
        sw_time time = { .unix_ns = (uint64_t)(LP_UNIX_SECS + skew) * SW_SECOND };
        LP_STATUS(sw_lewes_request_check(&request, time, &session), skew == 31    ? SW_ERR_CLOCK
                                                                    : skew == -31 ? SW_ERR_FUTURE
                                                                                  : SW_OK);
    }
    lp_reset();
    session.peer_key[31] = 1;
    LP_STATUS(sw_lewes_request_check(&request, lp_now, &session), SW_ERR_FORBIDDEN);
    request.mode = SW_LEWES_DVPN;
    LP_OK(sw_lewes_request_check(&request, lp_now, &session));
}

TEST(a_retry_differs_in_nothing_but_its_time_and_address)
{
    sw_lewes_request all[8];
    lp_key digests[SW_COUNT(all)];
    lp_bytes other_ticket = lp_ticket();
    other_ticket.bytes[1]++;
    for (size_t i = 0; i < SW_COUNT(all); i++)
        all[i] = registration(i == 2 ? SW_LEWES_DVPN : SW_LEWES_MIXNET);
    all[1].unix_secs++;
    all[1].address.ip[15]++;
    all[3].key[31]++;
    all[4].sphinx_key[31]++;
    all[5].wireguard_key[31]++;
    all[6].ticket = lp_text(&other_ticket);
    all[7].ticket_type = SW_LEWES_MIXNET_ENTRY;
    for (size_t i = 0; i < SW_COUNT(all); i++) {
        sw_lewes_request_digest(&all[i], digests[i].bytes);
        assert_int_equal(memcmp(&digests[i], &digests[0], 32) == 0, i < 2);
    }
}

TEST(retries_back_off_with_jitter)
{
    static const uint32_t waits[] = { 200, 400, 800, 1600, 1600 };
    lp_reset();
    for (unsigned i = 0; i < SW_COUNT(waits); i++) {
        uint32_t least = UINT32_MAX, most = 0;
        for (size_t draw = 0; draw < 10000; draw++) {
            uint32_t ms = sw_lewes_retry_ms(i < 4 ? i + 1 : 40);
            least = SW_MIN(least, ms);
            most = SW_MAX(most, ms);
        }
        assert_true(least == waits[i] && most == waits[i] + waits[i] / 4);
    }
}

TEST(a_response_has_its_layout)
{
    lp_bytes want = lp_copy(LITERAL("\1\0\1 11111111111111111111111111111111"));
    lp_bytes tail = lp_hex("00 00000000 fbca6e 0a010002 fc010000000000000000000000000002 00 fc3b9aca00");
    lp_add(&want, tail.bytes, tail.len);
    assert_true(lp_equal(lp_response_bytes(tunnel), want) && lp_equal(lp_response_again(want), want));
    lp_bytes mixnet = lp_hex("01 00 00 01" ZEROS_32 ZEROS_32 "fdffffffffffffffff");
    assert_true(lp_equal(
        lp_response_bytes((sw_lewes_response){ .mode = SW_LEWES_MIXNET, .balance = INT64_MIN }), mixnet));
    assert_true(lp_equal(lp_response_again(mixnet), mixnet));

    sw_lewes_response refused = tunnel;
    refused.status = SW_ERR_FUTURE;
    assert_true(lp_equal(lp_response_bytes(refused), refusal("Invalid timestamp")));

    want.bytes[4] = '0';
    lp_bytes bad[] = { want, lp_hex("01 00 00 00 00"), lp_hex("02 00 00 00 00"), refusal("\xff") };
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        assert_int_equal(lp_response_again(bad[i]).len, 0);
}

TEST(each_refusal_keeps_its_status_and_cause)
{
    static const sw_status statuses[] = { SW_ERR_AUTH,       SW_ERR_EXPIRED,   SW_ERR_SPENT,
                                          SW_ERR_NO_BALANCE, SW_ERR_NO_TUNNEL, SW_ERR_CLOCK,
                                          SW_ERR_FORBIDDEN,  SW_ERR_REPLAY,    SW_ERR_BUSY,
                                          SW_ERR_REFUSED };
    sw_lewes_response got = { .size = sizeof got };
    for (size_t i = 0; i < 2 * SW_COUNT(statuses); i++) {
        const char *cause = i % 2 ? "caf\xc3\xa9: shut" : "";
        lp_bytes b =
            lp_response_bytes((sw_lewes_response){ .status = statuses[i / 2], .cause = sw_text_of(cause) });
        LP_OK(sw_lewes_response_read(lp_text(&b), &got));
        assert_true(got.status == statuses[i / 2] && sw_text_is(got.cause, cause));
    }
    lp_bytes b = refusal("Invalid timestamps");
    b.bytes[b.len - 1] = 2; /* a balance of 1 */
    LP_OK(sw_lewes_response_read(lp_text(&b), &got));
    assert_true(got.status == SW_ERR_REFUSED && sw_text_is(got.cause, "Invalid timestamps") && !got.balance);
    got.cause = sw_text_of("\xff");
    LP_STATUS(sw_lewes_response_write(&got, b.bytes, sizeof b.bytes, &b.len), SW_ERR_ARGUMENT);
}

TEST(a_mix_packet_has_its_layout_and_one_of_a_few_sizes)
{
    static uint8_t out[sizeof filler + 21];
    for (size_t outfox = 0; outfox < 2; outfox++)
        for (size_t size = 0, len; size <= sizeof filler; size++) {
            sw_lewes_mix mix = { .size = sizeof mix, .outfox = outfox, .packet = sw_bytes(filler, size) };
            bool known = outfox
                             ? size == 377 || size == 2371 || size == 2377
                             : size == 386 || size == 2413 || size == 8557 || size == 16749 || size == 33133;
            LP_STATUS(sw_lewes_mix_write(&mix, out, sizeof out, &len), known ? SW_OK : SW_ERR_ARGUMENT);
        }
    lp_bytes want = lp_hex("02 01 04 06fd c0000207"), ipv6 = lp_hex("00 02 06 06fd" ZEROS_16);
    want.len += 377;
    ipv6.len += 386;
    sw_lewes_mix mix = { .outfox = true,
                         .rotation = 1,
                         .next_hop = sw_endpoint_ipv4(0xc0000207, 1789),
                         .packet = sw_bytes(filler, 377) };
    assert_true(lp_equal(lp_mix_bytes(mix), want));
    assert_true(lp_equal(lp_mix_again(want), want) && lp_equal(lp_mix_again(ipv6), ipv6));
    for (size_t at = 0; at < 3; at++) {
        lp_bytes b = ipv6;
        b.bytes[at]++;
        assert_int_equal(lp_mix_again(b).len, 0);
    }
}

TEST(readers_take_whole_messages_and_bear_any_damage)
{
    const struct {
        lp_bytes bytes;
        lp_bytes (*again)(lp_bytes);
    } samples[] = { { lp_request_bytes(registration(SW_LEWES_DVPN)), lp_request_again },
                    { lp_request_bytes(registration(SW_LEWES_MIXNET)), lp_request_again },
                    { forward("[2001:db8::1]:41264", 40), lp_request_again },
                    { lp_response_bytes(tunnel), lp_response_again },
                    { refusal("Credential verification failed: why"), lp_response_again },
                    { lp_mix_bytes((sw_lewes_mix){ .packet = sw_bytes(filler, 386) }), lp_mix_again } };
    for (size_t i = 0; i < SW_COUNT(samples); i++) {
        lp_bytes sound = samples[i].bytes;
        sound.bytes[sound.len] = 0;
        for (size_t len = 0; len <= sound.len + 1; len++)
            assert_int_equal(samples[i].again(lp_copy(sound.bytes, len)).len, len == sound.len ? len : 0);
        for (size_t round = 0; round < 1000; round++) {
            lp_bytes b = sound;
            do
                b.bytes[random_below(b.len)] =
                    (uint8_t)(random_one_in(2) ? random_u64() : random_below(8) - 5);
            while (random_one_in(2));
            lp_check_readers(b);
        }
    }
}
