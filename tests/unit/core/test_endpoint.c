#include "core/endpoint.h"
#include "tests/unit/support/test.h"

TEST(the_port_follows_the_last_colon_outside_brackets)
{
    static const struct {
        const char *text, *host, *port;
    } cases[] = {
        { "192.0.2.1:80", "192.0.2.1", "80" },
        { "[2001:db8::1]:80", "[2001:db8::1]", "80" },
        { "[2001:db8::1]", "[2001:db8::1]", NULL },
        { "hub.example", "hub.example", NULL },
        { "hub.example:", "hub.example", "" },
        { ":80", "", "80" },
        { "", "", NULL },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_text port, host = sw_endpoint_split(sw_text_of(cases[i].text), &port);
        EXPECT(sw_text_is(host, cases[i].host), "the host of '%s'", cases[i].text);
        EXPECT(cases[i].port ? port.at && sw_text_is(port, cases[i].port) : !port.at, "the port of '%s'",
               cases[i].text);
    }
}

TEST(addresses_are_read_strictly_and_printed_in_one_form)
{
    static const struct {
        const char *text;
        size_t len;
        const char *want;
    } cases[] = {
        { LITERAL("192.0.2.1"), "192.0.2.1:65535" },
        { LITERAL("[2001:DB8:0:0::1]"), "[2001:db8::1]:65535" },
        { LITERAL("[::ffff:192.0.2.1]"), "192.0.2.1:65535" },
        { LITERAL("[2001:db8:ffff:ffff:ffff:ffff:255.255.255.255]"),
          "[2001:db8:ffff:ffff:ffff:ffff:ffff:ffff]:65535" },
        { LITERAL(""), "refused" },
        { LITERAL("[]"), "refused" },
        { LITERAL("192.0.2"), "refused" },
        { LITERAL("192.0.2.256"), "refused" },
        { LITERAL("192.0.2.1\0x"), "refused" },
        { LITERAL("[192.0.2.1]"), "refused" },
        { LITERAL("2001:db8::1"), "refused" },
        { LITERAL("[2001:db8::1"), "refused" },
        { LITERAL("[2001:db8:ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff]"), "refused" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_endpoint endpoint = { .port = 65535 };
        bool valid = sw_endpoint_parse_ip((sw_text){ cases[i].text, cases[i].len }, &endpoint);
        sw_label got = valid ? sw_endpoint_format(&endpoint) : (sw_label){ "refused" };
        EXPECT(strcmp(got.text, cases[i].want) == 0, "'%s': %s", cases[i].text, got.text);
    }
}

TEST(a_host_name_is_told_from_a_mistyped_address)
{
    static const char *const names[] = { "hub", "hub.example", "hub.example.", "1.example", "A-b_c.example" };
    static const char *const others[] = { "",           ".",   "a..b", ".a",  "-a.example", "192.0.2",
                                          "192.0.2.1x", "a b", "a/b",  "[a]", "a@b",        "\xc3\xa9" };
    for (size_t i = 0; i < SW_COUNT(names); i++)
        EXPECT(sw_is_host_name(sw_text_of(names[i])), "'%s' is a name", names[i]);
    for (size_t i = 0; i < SW_COUNT(others); i++)
        EXPECT(!sw_is_host_name(sw_text_of(others[i])), "'%s' is no name", others[i]);
}

TEST(host_names_keep_to_the_lengths_of_dns)
{
    char name[254];
    memset(name, 'a', sizeof name);
    assert_true(sw_is_host_name((sw_text){ name, 63 }));
    assert_false(sw_is_host_name((sw_text){ name, 64 }));
    name[63] = name[127] = name[191] = '.';
    assert_true(sw_is_host_name((sw_text){ name, 253 }));
    assert_false(sw_is_host_name((sw_text){ name, 254 }));
}

TEST(every_bit_of_an_ipv4_endpoint_counts_in_comparisons_and_hashes)
{
    sw_endpoint base = sw_endpoint_ipv4(0, 0);
    uint64_t bits = 0;
    for (unsigned i = 0; i < 48; i++) {
        uint64_t bit = UINT64_C(1) << i;
        sw_endpoint other = sw_endpoint_ipv4((uint32_t)(bit >> 16), (uint16_t)bit);
        assert_false(sw_endpoint_equal(&base, &other));
        assert_int_equal(sw_endpoint_hash_ip(&base) == sw_endpoint_hash_ip(&other), i < 16);
        bits |= sw_endpoint_hash(&base) ^ sw_endpoint_hash(&other);
    }
    assert_int_equal(__builtin_popcountll(bits), 48);
    assert_true(sw_endpoint_has_ip(&base) && sw_endpoint_is_ipv4(&base));
    assert_false(sw_endpoint_has_ip(&(sw_endpoint){ .port = 80 }));
}
