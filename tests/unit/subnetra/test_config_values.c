/* What a config that loads means. */
#include "mesh/cidr.h"
#include "tests/unit/subnetra/hub.h"
#include "tests/unit/subnetra/problems.h"

#define PEER "'peers':[{'id':2,'endpoint':'192.0.2.2:9','allowed_src':'10.1.2.3/16','psk':'@'}]"

SW_PRINTF(1) static parsed parse_with(const char *format, ...)
{
    char settings[400], text[600];
    va_list args;
    va_start(args, format);
    vsnprintf(settings, sizeof settings, format, args);
    va_end(args);
    snprintf(text, sizeof text, "{'local_id':1,%s}", settings);
    return parse_template(text);
}

static sw_subnetra_config *load(const char *settings)
{
    parsed p = parse_with("%s", settings);
    EXPECT(p.config && p.warnings == 0, "%s: %s", settings, p.message);
    return p.config;
}

TEST(the_defaults_are_stocks)
{
    sw_subnetra_config *c = load("'peers':[{'id':2,'endpoint':'192.0.2.2:9','psk':'@'}]");
    assert_true(c->role == SW_SUBNETRA_MANUAL && c->local_tun_mtu == 1436 && c->obfuscate &&
                c->rule_count == 0);
    assert_true(!c->has_local_tun_ip && !c->ephemeral_port && c->keepalive_secs == 0 &&
                c->listen_port_count == 3);
    assert_true(c->listen_ports[0] == 18020 && c->listen_ports[1] == 18023 && c->listen_ports[2] == 18026);
    assert_true(c->peer_count == 1 && c->peers[0]->allowed_src.prefix == 0 && !*c->peers[0]->name);
    assert_memory_equal(c->peers[0]->psk, "\x01\x01\x23\x45\x67\x89\xab\xcd\xef\xfe\xdc", 11);
    sw_subnetra_config_free(c);

    c = load("'role':'spoke','local_tun_ip':'10.0.0.2/24','listen_ports':null,'keepalive_secs':null," PEER);
    assert_true(c->keepalive_secs == 20 && c->listen_port_count == 1 && c->listen_ports[0] == 18020);
    sw_subnetra_config_free(c);
}

TEST(listen_port_counts_only_without_listen_ports)
{
    sw_subnetra_config *single = load("'listen_port':7," PEER),
                       *both = load("'listen_port':0,'listen_ports':[9,8]," PEER);
    assert_true(single->listen_port_count == 1 && single->listen_ports[0] == 7);
    assert_true(both->listen_port_count == 2 && both->listen_ports[0] == 9 && both->listen_ports[1] == 8);
    sw_subnetra_config_free(single);
    sw_subnetra_config_free(both);
}

TEST(each_role_implies_its_rules)
{
    static const char *const cases[][2] = {
        { "'role':'manual','remote_routes':['10.5.0.0/16']," PEER, "" },
        { "'role':'hub','local_tun_ip':'10.0.0.1/24','local_routes':['10.5.0.0/16']," PEER,
          "10.1.2.3/16>2 " },
        { "'role':'spoke','local_tun_ip':'10.0.0.2/24'," PEER, "10.0.0.2/32>0 10.0.0.0/24>2 " },
        { "'role':'spoke','local_routes':['10.7.0.0/24'],'virtual_subnet':'10.7.0.0/16'," PEER,
          "10.7.0.0/24>0 10.7.0.0/16>2 " },
        { "'role':'spoke','local_tun_ip':'10.8.0.2/24','local_routes':['10.7.0.0/24','10.8.0.2/32'],"
          "'remote_routes':['0.0.0.0/0','10.9.0.0/16']," PEER,
          "10.7.0.0/24>0 10.8.0.2/32>0 0.0.0.0/0>2 10.9.0.0/16>2 " },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_subnetra_config *c = load(cases[i][0]);
        sw_buffer got = { 0 };
        sw_buffer_add(&got, "", 0);
        for (const sw_subnetra_rule *rule = c->rules; rule < c->rules + c->rule_count; rule++) {
            assert_true(rule->forward && rule->src.prefix == 0);
            sw_buffer_printf(&got, "%s>%u ", sw_cidr_format(rule->dst).text, rule->target);
        }
        assert_string_equal(got.data, cases[i][1]);
        sw_buffer_release(&got);
        sw_subnetra_config_free(c);
    }
}

TEST(an_integer_has_many_spellings)
{
    static const struct {
        const char *spelling, *error;
        uint32_t value;
    } cases[] = {
        { "1400", "", 1400 },
        { "'1400'", "", 1400 },
        { "1400.0", "", 1400 },
        { "1.4e3", "", 1400 },
        { "140000E-2", "", 1400 },
        { "0.001405e+6", "", 1405 },
        { "'+01_400'", "", 1400 },
        { "'\\u0031'", "", 1 },
        { "-0", "", 0 },
        { "0e999999999999", "", 0 },
        { "4294967295", "", UINT32_MAX },
        { "4.294967295e9", "", UINT32_MAX },
        { "4294967296", "Overflow", 0 },
        { "4.294967296e9", "Overflow", 0 },
        { "18446744073709551617", "Overflow", 0 },
        { "18446744073709551617.0", "Overflow", 0 },
        { "1e64", "Overflow", 0 },
        { "-1", "Overflow", 0 },
        { "-1.0", "Overflow", 0 },
        { "1400.5", "InvalidNumber", 0 },
        { "1e-1", "InvalidNumber", 0 },
        { "''", "InvalidCharacter", 0 },
        { "'0x10'", "InvalidCharacter", 0 },
        { "' 1'", "InvalidCharacter", 0 },
        { "'_1'", "InvalidCharacter", 0 },
        { "'1e'", "InvalidCharacter", 0 },
        { "01", "SyntaxError", 0 },
        { "+1", "SyntaxError", 0 },
        { "1.", "SyntaxError", 0 },
        { "true", "UnexpectedToken", 0 },
        { "[1]", "UnexpectedToken", 0 },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        parsed p = parse_with("'keepalive_secs':%s," PEER, cases[i].spelling);
        EXPECT(strcmp(p.error, cases[i].error) == 0, "%s: '%s'", cases[i].spelling, p.error);
        EXPECT(!p.config || p.config->keepalive_secs == cases[i].value, "%s: the wrong value",
               cases[i].spelling);
        sw_subnetra_config_free(p.config);
    }
}

TEST(a_cidr_is_four_decimal_octets_and_a_prefix)
{
    static const char *const good[][2] = {
        { "0.0.0.0/0", "0.0.0.0/0" },
        { "255.255.255.255/32", "255.255.255.255/32" },
        { "010.0.0.09/08", "10.0.0.9/8" },
        { "1_0.0.-0.+2/+32", "10.0.0.2/32" },
    };
    static const char *const bad[] = { "",
                                       "10.0.0.1",
                                       "10.0.0.1/",
                                       "10.0.0.1/33",
                                       "10.0.0/8",
                                       "10.0.0.0.0/8",
                                       "10.0.0.0./8",
                                       "10..0.0/8",
                                       "256.0.0.0/8",
                                       "-1.0.0.0/8",
                                       "0xa.0.0.0/8",
                                       " 10.0.0.0/8",
                                       "10.0.0.0/8 ",
                                       "10.0.0.0/8/8",
                                       "10_.0.0.0/8",
                                       "::/0" };
    sw_subnetra_cidr cidr;
    for (size_t i = 0; i < SW_COUNT(good); i++)
        EXPECT(sw_subnetra_cidr_parse(sw_text_of(good[i][0]), &cidr) == SW_OK &&
                   strcmp(sw_cidr_format(cidr).text, good[i][1]) == 0,
               "'%s'", good[i][0]);
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        EXPECT(sw_subnetra_cidr_parse(sw_text_of(bad[i]), &cidr) == SW_ERR_MALFORMED, "'%s'", bad[i]);
}

/* Stock takes numeric IPv4 alone. */
TEST(an_endpoint_may_be_ipv6_or_a_name)
{
    static const char *const cases[][3] = {
        { "192.000.2.+1:0_80", "192.0.2.1:80", "" },
        { "[2001:db8::1]:65535", "[2001:db8::1]:65535", "" },
        { "hub.example:1", "[::]:1", "hub.example" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        parsed p = parse_with("'peers':[{'id':2,'endpoint':'%s','psk':'@'}]", cases[i][0]);
        EXPECT(p.config, "%s", p.message);
        const sw_subnetra_peer_config *peer = p.config->peers[0];
        sw_label got = sw_endpoint_format(&peer->endpoint);
        assert_string_equal(got.text, cases[i][1]);
        assert_string_equal(peer->host ? peer->host : "", cases[i][2]);
        sw_subnetra_config_free(p.config);
    }
}

TEST(a_string_may_be_escaped_or_a_list_of_bytes)
{
    sw_subnetra_config *c = load("'r\\u006fle':[104,'117',9.8e1],'peers':[{'id':2,'endpoint':'192.0.2.2:9',"
                                 "'allowed_src':'10.0.0.2\\/32','name':'\\'\\u0041\\\\','psk':'@'}]");
    assert_int_equal(c->role, SW_SUBNETRA_HUB);
    assert_string_equal(c->peers[0]->name, "\"A\\");
    sw_subnetra_config_free(c);
}

/* Stock refuses all of these. */
TEST(a_file_may_have_a_byte_order_mark_or_be_utf16)
{
    sw_buffer text = hub_config_text(1, true), forms[3] = { 0 };
    sw_buffer_printf(&forms[0], "\xef\xbb\xbf%s", text.data);
    sw_buffer_add(&forms[1], LITERAL("\xff\xfe"));
    for (size_t i = 0; i < text.len; i++) {
        sw_buffer_add(&forms[1], (char[]){ text.data[i], 0 }, 2);
        sw_buffer_add(&forms[2], (char[]){ 0, text.data[i] }, 2);
    }
    for (size_t i = 0; i < SW_COUNT(forms); i++) {
        parsed p = parse_bytes(forms[i].data, forms[i].len);
        EXPECT(p.config && p.config->peers[0]->id == 2, "form %zu: %s", i, p.message);
        sw_subnetra_config_free(p.config);
        sw_buffer_release(&forms[i]);
    }
    sw_buffer_release(&text);
}
