/* What is said about a config. parse_bytes also checks every report for key material. */
#include "tests/unit/subnetra/hub.h"
#include "tests/unit/subnetra/problems.h"

#define TWO "{'id':2,'endpoint':'192.0.2.2:9','allowed_src':'10.0.0.0/24','psk':'@'}"
#define THREE "{'id':3,'endpoint':'192.0.2.3:9','allowed_src':'10.0.1.0/24','psk':'@'}"
#define KEY "1111111111111111111111111111111111111111111111111111111111111111"
#define ZEROS "0000000000000000000000000000000000000000000000000000000000000000"
#define ROUTE "'10.5.0.0/16'"

/* Each puts the fault on line 3. */
#define NODE(settings) "{\n'local_id':1,\n" settings ",\n'peers':[" TWO "]\n}"
#define PEER(fields) "{'role':'hub','local_id':1,\n'peers':[" TWO ",\n{" fields "}\n]}"
#define ENROL(fields) "{'role':'hub','local_id':1,\n\n'enrol':{" fields "}}"
#define ID "'id':3,"
#define AT "'endpoint':'192.0.2.3:9',"
#define SRC "'allowed_src':'10.0.1.0/24',"
#define PSK "'psk':'@'"

static const struct {
    const char *text, *error, *mentions;
} faults[] = {
    { "\n\n", "UnexpectedEndOfInput", "ends" },
    { "{\r\n'local_id':1,\r\n}", "SyntaxError", "key" },
    { NODE("// a comment"), "SyntaxError", "key" },
    { NODE("'note':'\xff'"), "SyntaxError", "UTF-8" },
    { "{'local_id':1,'peers':[" TWO "]}\n\nx", "SyntaxError", "after" },
    { "\n\n[]", "UnexpectedToken", "config" },
    { NODE("'local_id':1"), "DuplicateField", "line 2" },
    { NODE("'listen_port':null,'listen_port':1"), "DuplicateField", "listen_port" },
    { NODE("'obfuscate':'true'"), "UnexpectedToken", "obfuscate" },
    { NODE("'role':null"), "UnexpectedToken", "role" },
    { NODE("'role':[256]"), "Overflow", "role" },
    { NODE("'role':'Hub'"), "InvalidRole", "'Hub'" },
    { NODE("'role':'\\u001b[2J'"), "InvalidRole", "\\x1b" },
    { NODE("'negotiation_version':256"), "Overflow", "negotiation_version" },
    { NODE("'psk':'@'"), "InvalidPsk", "obsolete" },
    { NODE("'enrol':{'address':'192.0.2.1:9'}"), "InvalidEnrol", "for a hub" },
    { ENROL("'address':'192.0.2.1:9','rotate_secs':0"), "InvalidEnrol", "rotate_secs" },
    { ENROL("'address':'192.0.2.1:9','max_key_age_secs':120"), "InvalidEnrol", "max_key_age_secs" },
    { ENROL("'address':'192.0.2.1'"), "InvalidEndpoint", "address" },
    { ENROL(""), "InvalidEndpoint", "address" },
    { NODE("'local_tun_mtu':67"), "MtuOutOfRange", "local_tun_mtu" },
    { NODE("'local_tun_mtu':1501"), "MtuOutOfRange", "local_tun_mtu" },
    { NODE("'listen_ports':[]"), "NoListenPort", "listen_ports" },
    { NODE("'listen_ports':[1,2,3,4,5,6,7,8,9]"), "TooManyListenPorts", "9" },
    { NODE("'listen_ports':[1,0]"), "InvalidListenPort", "listen_ports" },
    { NODE("'listen_ports':[1,2,1]"), "DuplicateListenPort", "listen_ports" },
    { NODE("'listen_port':0"), "InvalidListenPort", "listen_port" },
    { NODE("'listen_port':65536"), "Overflow", "listen_port" },
    { NODE("'virtual_subnet':''"), "InvalidCidr", "virtual_subnet" },
    { NODE("'local_tun_ip':'10.0.0.1'"), "InvalidCidr", "local_tun_ip" },
    { NODE("'remote_routes':['x']"), "InvalidCidr", "remote_routes" },
    { NODE("'local_routes':['','','','','','','','','']"), "TooManyRoutes", "local_routes" },
    { NODE("'role':'spoke','local_routes':['1.2.3.4/0']"), "SpokeLocalRouteTooBroad", "local_routes" },
    { "\n\n{'role':'spoke','local_id':1,\n'peers':[" TWO "]}", "SpokeMissingLocal", "local_tun_ip" },
    { "{'role':'spoke','local_id':1,\n'local_routes':[" ROUTE "],\n'peers':[" TWO "," THREE "]}",
      "SpokeNeedsOneHub", "peers" },
    { "\n\n{'peers':[" TWO "]\n}", "MissingLocalId", "local_id" },
    { "{\n\n'local_id':65537,'peers':[" TWO "]}", "PeerIdOutOfRange", "local_id" },
    { "{\n'local_id':1,\n'peers':[]}", "InvalidPsk", "peers" },
    { PEER(AT SRC PSK), "ReservedPeerId", "id" },
    { PEER("'id':1," AT SRC PSK), "SelfReference", "id" },
    { PEER("'id':2," AT SRC PSK), "DuplicateId", "line 2" },
    { PEER("'id':65539," AT SRC PSK), "PeerIdOutOfRange", "id" },
    { PEER(ID SRC PSK), "InvalidEndpoint", "missing" },
    { PEER(ID "'endpoint':'192.0.2.3'," SRC PSK), "InvalidEndpoint", "endpoint" },
    { PEER(ID "'endpoint':'192.0.2.3:0'," SRC PSK), "InvalidEndpoint", "endpoint" },
    { PEER(ID "'endpoint':'192.0.2.3:65536'," SRC PSK), "InvalidEndpoint", "endpoint" },
    { PEER(ID "'endpoint':'192.0.2.256:9'," SRC PSK), "InvalidEndpoint", "endpoint" },
    { PEER(ID "'endpoint':'192.0.2.02:09'," SRC PSK), "DuplicateEndpoint", "line 2" },
    { PEER(ID AT PSK), "HubPeerNeedsAllowedSrc", "allowed_src" },
    { PEER(ID AT "'allowed_src':'10.0.0.255/32'," PSK), "HubAllowedSrcOverlap", "line 2" },
    { PEER(ID AT "'allowed_src':'10.255.0.0/8'," PSK), "HubAllowedSrcOverlap", "line 2" },
    { PEER(ID AT SRC "'name':'x'"), "InvalidPsk", "peer 3" },
    { PEER(ID AT SRC "'psk':'@0'"), "InvalidPsk", "65" },
    { PEER(ID AT SRC "'psk':'" ZEROS "'"), "InvalidPsk", "zero" },
    { "{'local_id':1,'peers':[\n{'id':2,'endpoint':'a:1','psk':'" KEY "'},\n{" ID AT "'psk':'" KEY "'}]}",
      "DuplicatePsk", "line 2" },
    { PEER(ID AT SRC "'name':'\\t'," PSK), "InvalidPeerName", "name" },
    { PEER(ID AT SRC "'name':'thirty-three characters: too many'," PSK), "InvalidPeerName", "name" },
};

TEST(each_fault_has_stocks_name_its_line_and_its_subject)
{
    for (size_t i = 0; i < SW_COUNT(faults); i++) {
        parsed p = parse_template(faults[i].text);
        EXPECT(strcmp(p.error, faults[i].error) == 0 && p.line == 3 && strstr(p.message, faults[i].mentions),
               "%s\ngave '%s' on line %u: %s", faults[i].text, p.error, p.line, p.message);
    }
}

TEST(a_key_pasted_in_the_wrong_place_is_never_shown)
{
    static const char *const texts[] = {
        NODE("'role':'@'"),
        NODE("'@':1"),
        NODE("@"),
        NODE("'local_tun_ip':'@'"),
        NODE("'local_routes':['@']"),
        NODE("'listen_port':'@'"),
        PEER(ID "'endpoint':'@:9'," SRC PSK),
        PEER(ID AT "'allowed_src':'@'," PSK),
        PEER(ID AT SRC "'name':'psk @'," PSK),
        PEER(ID AT SRC "'psk':'0x@'"),
        PEER(ID AT SRC "'psk':@"),
        PEER(ID AT SRC "'psk':'@"),
        PEER(ID AT SRC "'psk:@':''," PSK),
        PEER(ID AT SRC PSK "," PSK),
        PEER(ID AT SRC "'psk':'g123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef'"),
    };
    for (size_t i = 0; i < SW_COUNT(texts); i++) {
        parsed p = parse_template(texts[i]);
        EXPECT(p.line == 3 && !strstr(p.message, "3456") && !strstr(p.hint, "3456"), "%s\ngave: %s", texts[i],
               p.message);
        sw_subnetra_config_free(p.config);
    }
}

/* Stock says nothing about any of these. */
TEST(a_doubtful_setting_loads_with_a_warning)
{
    static const char *const cases[][3] = {
        { NODE("'obfuscated':{'a':[false]}"), "'obfuscated'", "'obfuscate'" },
        { PEER(ID AT SRC "'nmae':1," PSK), "'nmae'", "'name'" },
        { NODE("'zzz':1"), "'zzz'", "ignored" },
        { NODE("'local_tun_mtu':1453"), "1452", "1436" },
        { NODE("'role':'spoke','local_tun_ip':'10.0.0.2/24','local_routes':[" ROUTE "]"), "local_tun_ip",
          "/32" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        parsed p = parse_template(cases[i][0]);
        EXPECT(p.config && p.warnings == 1 && p.line == 3 && strstr(p.message, cases[i][1]) &&
                   strstr(p.hint, cases[i][2]),
               "%s\ngave: %s; %s", cases[i][0], p.message, p.hint);
        sw_subnetra_config_free(p.config);
    }
}

TEST(a_flood_of_warnings_is_cut_short_and_hides_no_error)
{
    sw_buffer text = { 0 };
    sw_buffer_printf(&text, "{");
    for (size_t i = 0; i < 1000; i++)
        sw_buffer_printf(&text, "'x':0,");
    sw_buffer_printf(&text, "'role':'x'}");
    parsed p = parse_template(text.data);
    assert_in_range(p.warnings, 1, 50);
    assert_string_equal(p.error, "InvalidRole");
    sw_buffer_release(&text);
}

static void expect_verdict(const sw_buffer *text, const char *error)
{
    parsed p = parse_bytes(text->data, text->len);
    assert_string_equal(p.error, error);
    sw_subnetra_config_free(p.config);
}

TEST(the_limits_are_exact)
{
    sw_buffer most = hub_config_text(SW_SUBNETRA_MAX_PEERS, true),
              more = hub_config_text(SW_SUBNETRA_MAX_PEERS + 1, true);
    expect_verdict(&more, "TooManyPeers");
    sw_buffer_printf(&most, "%*s", (int)(SW_SUBNETRA_MAX_CONFIG - most.len), "");
    expect_verdict(&most, "");
    sw_buffer_printf(&most, " ");
    expect_verdict(&most, "ConfigTooLarge");

    sw_buffer_truncate(&more, 0);
    sw_buffer_printf(&more, "{\"x\":");
    for (size_t i = 0; i < 100000; i++)
        sw_buffer_add(&more, "[", 1);
    expect_verdict(&more, "TooDeep");
    sw_buffer_release(&most);
    sw_buffer_release(&more);
}

TEST(a_file_cut_anywhere_is_reported_as_cut)
{
    sw_buffer text = hub_config_text(2, true);
    sw_subnetra_config *config;
    for (size_t len = 0; len < text.len; len++) {
        assert_string_equal(parse_bytes(text.data, len).error, "UnexpectedEndOfInput");
        assert_int_equal(sw_subnetra_config_parse(sw_bytes(text.data, len), NULL, NULL, &config),
                         SW_ERR_MALFORMED);
    }
    sw_buffer_release(&text);
}
