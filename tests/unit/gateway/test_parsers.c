/* The config, what wg prints, and the notes that the parent takes from its children. */
#include "runtime/metrics.h"
#include "services/lewes/config.h"
#include "services/lewes/kem.h"
#include "services/lewes/wireguard.h"
#include "tests/unit/gateway/rules.h"
#include "tests/unit/support/test.h"

#define KEY "4zvwRjXUKGfvwnParsHAS3HuSVzV5cA4McphgmoCtajS"
#define KEY_A "AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE="
#define KEY_B "AgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgI="

static lewes_config config;

static const char full_config[] = "# a gateway\r\n"
                                  "[ lp ] # its table\r\n"
                                  "bind_address = '::1'\n"
                                  "control_port=1_000#no space\n"
                                  "handshake_ttl = \"1m 30s\"\n"
                                  "session_ttl_secs = 7200\n"
                                  "metering_interval = \"250ms\"\n"
                                  "ipv4_pool = \"192.168.7.9/24\"\n"
                                  "authority_keys = [\n  \"a#1;.pem\", # the old one\n\n  '7:/k\\b.pem',\n]\n"
                                  "forward_exits = \"" KEY "@[2001:db8::1]:9\"\n"
                                  "database_url = \"postgresql://u:p%40\\u0041\\\"@h/d\"\n"
                                  "crypto.kem_algorithm = [\"XWing\", \"ml-kem-768\"]";

static const char dump[] =
    KEY_A "\t" KEY_B "\t51822\toff\n" KEY_B
          "\t(none)\t192.0.2.1:5\t10.0.0.0/8,fc01::7/128,10.1.0.7/32\t9\t100\t23\toff\n" KEY_A
          "\t(none)\t(none)\t(none)\t0\t0\t0\t25\n";

TEST(a_config_is_read_as_toml)
{
    lewes_config_fault fault;
    EXPECT(lewes_config_parse(&config, sw_text_of(full_config), "/etc", &fault), "%u: %s", fault.line,
           fault.text);
    assert_string_equal(sw_endpoint_format(&config.control).text, "[::1]:1000");
    assert_string_equal(sw_endpoint_format(&config.data).text, "[::1]:51264");
    assert_true(config.handshake_ms == 90000 && config.session_ms == 7200000 && config.metering_ms == 250);
    assert_string_equal(lewes_ipv4_text(lewes_pool_at(&config.pool, 2).ipv4).text, "192.168.7.2");
    assert_int_equal(lewes_pool_end(&config.pool), 255);
    assert_true(config.authority_count == 2 && config.authorities[0].any_epoch &&
                config.authorities[1].epoch == 7);
    assert_string_equal(config.authorities[0].path, "/etc/a#1;.pem");
    assert_string_equal(config.authorities[1].path, "/k\\b.pem");
    assert_string_equal(sw_endpoint_format(&config.exits[0].address).text, "[2001:db8::1]:9");
    assert_string_equal(config.database_url, "postgresql://u:p%40A\"@h/d");
    assert_int_equal(config.kems, SW_LEWES_XWING | SW_LEWES_MLKEM768);
    lewes_config_release(&config);
}

TEST(a_mistake_has_its_line_and_shows_no_password)
{
    static const struct {
        const char *text;
        unsigned line;
        const char *words;
    } cases[] = {
        { "[lp]\n\ncontrol_port = 65536", 3, "from 0 to 65535" },
        { "[lp]\ncontrol_port = \"1\"", 2, "without quotes" },
        { "[lp]\nenabled =\n", 2, "true or false" },
        { "[lp]\ncontrl_port = 1", 2, "'control_port' in [lp]" },
        { "[lp]\nkem_algorithm = 'x25519'", 2, "in [lp.crypto]" },
        { "enabled = true", 1, "in [lp]" },
        { "[pl]\n\nenabled = true", 1, "unknown table" },
        { "[lp]\nenabled =\u00a0true", 2, "not ASCII" },
        { "[lp\n", 1, "ends with ]" },
        { "[lp]\nsession_ttl = 5\nsession_ttl_secs = 5", 3, "line 2" },
        { "[lp]\nsession_ttl = \"5 weeks\"", 2, "a time" },
        { "[lp]\nsession_ttl = 18446744073709552", 2, "a time" },
        { "[lp]\nforward_exits = [\n'a'\n'b']", 4, "comma" },
        { "[lp]\nforward_exits = ['" KEY "@example.org:1']", 2, "KEY@IP:PORT" },
        { "[lp]\nauthority_keys = ['a', 'b']", 2, "one key for each epoch" },
        { "[lp]\nauthority_keys = 'a'\nuse_mock_ecash = true", 3, "keep one" },
        { "[lp]\nipv4_pool = 'fc01::/112'", 2, "IPv4" },
        { "[lp]\nipv4_pool = '10.0.0.0/31'", 2, "/30" },
        { "[lp]\nipv6_pool = 'fc01::'", 2, "IPv6" },
        { "[lp]\nwireguard_interface = '-h'", 2, "interface" },
        { "[lp.crypto]\nkem_algorithm = []", 2, "at least one" },
        { "[lp]\ndatabase_url = \"postgresql://u:secret@h\n", 2, "closing quote" },
        { "[lp]\ndatabase_url = postgresql://u:secret@h", 2, "quoted string" },
        { "[lp]\ndatabase_url = 'postgresql://u:a@secret@h'", 2, "%40" },
        { "[lp]\ndatabase_url = 'postgresql://u:secret/a@h'", 2, "%2F" },
        { "[lp]\ndatabase_url = \"postgresql://u:\\u0000secret@h\"", 2, "backslash" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        lewes_config_fault fault = { 0 };
        bool valid = lewes_config_parse(&config, sw_text_of(cases[i].text), "/etc", &fault);
        EXPECT(!valid && fault.line == cases[i].line && strstr(fault.text, cases[i].words) &&
                   !strstr(fault.text, "secret"),
               "%s\ngave %u: %s", cases[i].text, fault.line, fault.text);
        lewes_config_release(&config);
    }
}

TEST(the_longest_times_fit_in_milliseconds)
{
    static const struct {
        const char *key;
        unsigned max_secs;
        const uint32_t *ms;
    } cases[] = { { "timestamp_tolerance", 86400, &config.tolerance_ms },
                  { "handshake_ttl", 86400, &config.handshake_ms },
                  { "session_ttl", 30 * 86400, &config.session_ms },
                  { "demoted_session_ttl", 86400, &config.grace_ms } };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        unsigned max = cases[i].max_secs, tries[] = { max, max + 1, UINT32_MAX / 1000 + 2 };
        for (size_t j = 0; j < 2 * SW_COUNT(tries); j++) {
            char text[64], bound[32];
            lewes_config_fault fault;
            snprintf(text, sizeof text, j % 2 ? "lp.%s = '%us'" : "lp.%s = %u", cases[i].key, tries[j / 2]);
            snprintf(bound, sizeof bound, "to %u s", max);
            bool valid = lewes_config_parse(&config, sw_text_of(text), "/etc", &fault);
            EXPECT(j < 2 ? valid && *cases[i].ms == max * UINT64_C(1000)
                         : !valid && strstr(fault.text, bound),
                   "%s", text);
            lewes_config_release(&config);
        }
    }
}

TEST(a_dump_gives_each_peers_addresses_and_bytes)
{
    lewes_wg wg = { 0 };
    uint8_t key[SW_LEWES_KEY_SIZE];
    assert_true(lewes_wg_parse(&wg, sw_text_of(dump)));
    memset(key, 2, sizeof key);
    assert_memory_equal(wg.key, key, sizeof key);
    assert_int_equal(wg.port, 51822);

    assert_false(lewes_wg_parse(&wg, sw_text_of("(none)\t(none)\t0\toff\n")));
    assert_false(lewes_wg_parse(&wg, sw_bytes(dump, sizeof dump - 10)));
    const lewes_wg_peer *peer = lewes_wg_find(&wg, key);
    EXPECT(peer && peer->bytes == 123, "a failure must leave the last reading");
    assert_string_equal(lewes_ipv4_text(peer->addresses.ipv4).text, "10.1.0.7");
    assert_string_equal(lewes_ipv6_text(peer->addresses.ipv6).text, "fc01::7");
    key[0] = 3;
    assert_null(lewes_wg_find(&wg, key));
    sw_buffer_release(&wg.peers);
}

static void mangle_often(const char *sample, bool (*expect_sound)(sw_text))
{
    static const char spice[] = "\"'[],=#\\\n\t/.:@0 9\0\xff";
    size_t accepted = 0, rounds = 3000;
    for (size_t round = 0; round < rounds; round++) {
        size_t len = strlen(sample);
        char *text = exact_copy(sample, len);
        for (size_t edits = 1 + random_below(2); edits; edits--)
            text[random_below(len)] = RANDOM_OF(spice);
        accepted += expect_sound(sw_bytes(text, random_one_in(4) ? random_below(len) : len));
        free(text);
    }
    EXPECT(accepted > 0 && accepted < rounds, "%zu were accepted", accepted);
}

TEST(mangled_text_is_refused_or_sound)
{
    mangle_often(full_config, expect_sound_config);
    mangle_often(dump, expect_sound_dump);
}

TEST(the_parent_refuses_a_note_that_breaks_the_rules)
{
    struct {
        lewes_job job;
        char ticket[LEWES_MAX_JOB_TICKET + 1];
    } message = { .job = { .mode = SW_LEWES_MIXNET, .type = SW_LEWES_WIREGUARD_EXIT } };
    size_t longest = sizeof message.job + LEWES_MAX_JOB_TICKET;
    assert_true(expect_sound_message(LEWES_MSG_JOB, sw_bytes(&message, longest)));
    assert_false(expect_sound_message(LEWES_MSG_JOB, sw_bytes(&message, longest + 1)));
    assert_false(expect_sound_message(LEWES_MSG_JOB, sw_bytes(&message, sizeof message.job - 1)));
    assert_false(expect_sound_message(LEWES_MSG_THREAD, sw_bytes(&message, longest)));
    message.job.mode = SW_LEWES_FORWARD;
    assert_false(expect_sound_message(LEWES_MSG_JOB, sw_bytes(&message, longest)));

    assert_true(expect_sound_message(LEWES_MSG_EXIT, sw_bytes(&(uint32_t){ 2 }, 4)));
    assert_false(expect_sound_message(LEWES_MSG_EXIT, sw_bytes(&(uint32_t){ 3 }, 4)));
    assert_true(
        expect_sound_message(LEWES_MSG_USAGE, sw_bytes(&(lewes_usage){ .bytes = 1 }, sizeof(lewes_usage))));
    assert_false(
        expect_sound_message(LEWES_MSG_USAGE, sw_bytes(&(lewes_usage){ .bytes = -1 }, sizeof(lewes_usage))));

    lewes_receipt receipt = { .fault = LEWES_LAST_TICKET_FAULT };
    assert_true(expect_sound_message(LEWES_MSG_VERIFY, sw_bytes(&receipt, sizeof receipt)));
    receipt.fault++;
    assert_false(expect_sound_message(LEWES_MSG_VERIFY, sw_bytes(&receipt, sizeof receipt)));
}

TEST(random_notes_are_refused_or_sound)
{
    const size_t sizes[] = { 0, 4, sizeof(lewes_job), sizeof(lewes_receipt), 2 * sizeof(lewes_usage), 255 };
    for (int round = 0; round < 5000; round++) {
        uint32_t words[64];
        for (size_t i = 0; i < SW_COUNT(words); i++)
            words[i] = (uint32_t)(random_one_in(8) ? random_u64() : random_below(5));
        expect_sound_message((uint32_t)random_below(LEWES_MSG_VERIFY + 2), sw_bytes(words, RANDOM_OF(sizes)));
    }
}

TEST(a_histogram_is_cumulative_and_includes_its_bounds)
{
    rt_histogram h = { .bounds_ms = (const uint32_t[]){ 250, 1000, 0 } };
    sw_buffer out = { 0 };
    rt_histogram_add(&h, 250 * SW_MILLISECOND);
    rt_histogram_add(&h, 250 * SW_MILLISECOND + 1);
    rt_histogram_add(&h, 2 * SW_SECOND);
    rt_metric_histogram(&out, "t", "time", &h);
    assert_string_equal(out.data,
                        "# HELP t time\n# TYPE t histogram\nt_bucket{le=\"0.25\"} 1\nt_bucket{le=\"1\"} 2\n"
                        "t_bucket{le=\"+Inf\"} 3\nt_sum 2.500000\nt_count 3\n");
    sw_buffer_release(&out);
}
