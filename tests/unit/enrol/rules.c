#include "tests/unit/enrol/rules.h"

#include "cli/subnetra/new_config.h"
#include "mesh/cidr.h"
#include "mesh/enrol/allocation.h"
#include "services/subnetra/parent/membership.h"
#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

bool expect_sound_token(sw_text text)
{
    sw_enrol_token token = { 0 }, again = { 0 };
    sw_buffer line = { 0 };
    char *copy = exact_copy(text.at, text.len);
    const char *fault = sw_enrol_token_parse(sw_bytes(copy, text.len), &token);
    free(copy);
    if (fault) {
        assert_non_null(strstr(fault, "is mistyped"));
        return false;
    }
    sw_enrol_token_format(&line, &token);
    assert_true(is_printable(line.data));
    assert_null(sw_enrol_token_parse(sw_buffer_text(&line), &again));
    assert_string_equal(token.hub.remote.text, again.hub.remote.text);
    assert_memory_equal(token.hub.key, again.hub.key, sizeof token.hub.key);
    assert_memory_equal(&token.proof, &again.proof, sizeof token.proof);
    sw_buffer_release(&line);
    return true;
}

/* A message has one spelling, up to its fields. Those may come in any order, and among unknown ones. */
static void expect_prefix(const uint8_t *written, const sw_writer *w, sw_text bytes)
{
    size_t len = (size_t)(w->pos - written);
    assert_true(w->err == SW_OK && len <= bytes.len);
    assert_memory_equal(written, bytes.at, len);
}

static void expect_fields_to_survive(const sw_enrol_fields *fields)
{
    sw_enrol_request request = { .kind = SW_ENROL_COMMIT, .mesh = *fields }, again;
    uint8_t written[sizeof request];
    sw_writer w = { .pos = written, .left = sizeof written };
    sw_enrol_request_write(&w, &request);
    assert_int_equal(sw_enrol_request_read(sw_bytes(written, (size_t)(w.pos - written)), &again), SW_OK);
    assert_true(again.mesh.has_key == fields->has_key && again.mesh.second_port == fields->second_port);
    assert_memory_equal(&again.mesh.key, &fields->key, sizeof fields->key);
}

bool expect_sound_request(sw_text bytes)
{
    sw_enrol_request request;
    uint8_t written[sizeof request];
    sw_writer w = { .pos = written, .left = sizeof written };
    if (sw_enrol_request_read(bytes, &request) != SW_OK)
        return false;
    assert_in_range(request.kind, SW_ENROL_JOIN, SW_ENROL_COMMIT);
    expect_fields_to_survive(&request.mesh);
    request.mesh = (sw_enrol_fields){ 0 };
    sw_enrol_request_write(&w, &request);
    expect_prefix(written, &w, bytes);
    return true;
}

static uint64_t size_of(sw_subnetra_cidr network)
{
    return UINT64_C(1) << (32 - network.prefix);
}

static bool holds(sw_subnetra_cidr network, uint32_t address)
{
    return network.address / size_of(network) == address / size_of(network);
}

static void expect_avoided(const sw_enrol_plan *whole, uint32_t hub)
{
    sw_enrol_plan plan = *whole;
    sw_subnetra_cidr left_out = sw_enrol_plan_avoid(&plan, hub);
    size_t kept = 0;
    for (size_t i = 0; i < whole->route_count; i++)
        if (!holds(whole->routes[i], hub))
            assert_true(sw_cidr_same_network(plan.routes[kept++], whole->routes[i]));
    assert_int_equal(plan.route_count, kept);
    assert_int_equal(left_out.prefix && holds(left_out, hub), kept < whole->route_count);
    assert_int_equal(sw_enrol_plans_equal(&plan, whole), kept == whole->route_count);
}

bool expect_sound_answer(sw_text bytes)
{
    sw_enrol_answer answer;
    uint8_t written[SW_ENROL_MAX_MESSAGE];
    sw_writer w = { .pos = written, .left = sizeof written };
    if (sw_enrol_answer_read(bytes, &answer) != SW_OK)
        return false;
    expect_fields_to_survive(&answer.mesh);
    answer.mesh = (sw_enrol_fields){ 0 };
    sw_enrol_answer_write(&w, &answer);
    expect_prefix(written, &w, bytes);
    if (answer.verdict == SW_ENROL_GRANTED && answer.kind != SW_ENROL_COMMIT) {
        assert_true(sw_enrol_plan_is_sound(&answer.plan));
        expect_avoided(&answer.plan, answer.plan.routes[0].address ^ answer.plan.id);
    }
    return true;
}

bool expect_sound_member(sw_text line)
{
    sw_enrol_member m, again;
    sw_buffer first = { 0 }, second = { 0 };
    char *copy = exact_copy(line.at, line.len);
    bool valid = sw_enrol_member_parse(sw_bytes(copy, line.len), &m);
    free(copy);
    if (!valid)
        return false;
    assert_true(sw_enrol_is_name(sw_text_of(m.name)) && m.rotation.id && !m.revoked);
    for (size_t i = 0; i < m.route_count; i++)
        assert_in_range(m.routes[i].prefix, 1, 32);
    sw_enrol_member_format(&first, &m);
    assert_true(sw_enrol_member_parse(sw_text_trim(sw_buffer_text(&first)), &again));
    sw_enrol_member_format(&second, &again);
    assert_string_equal(first.data, second.data);
    sw_buffer_release(&first);
    sw_buffer_release(&second);
    return true;
}

bool expect_sound_membership(sw_text lines)
{
    static subnetra_membership m, again;
    sw_buffer text = { 0 };
    char *copy = exact_copy(lines.at, lines.len);
    bool valid = subnetra_membership_parse(sw_bytes(copy, lines.len), &m);
    free(copy);
    if (!valid)
        return false;
    assert_null(strpbrk(m.hub.remote.host, "\"\\")); /* it goes into the text of a config */
    assert_true(sw_enrol_plan_is_sound(&m.plan));
    subnetra_membership_format(&text, &m);
    assert_true(subnetra_membership_parse(sw_buffer_text(&text), &again));
    assert_string_equal(m.hub.remote.text, again.hub.remote.text);
    assert_memory_equal(m.hub.key, again.hub.key, sizeof m.hub.key);
    assert_true(sw_enrol_plans_equal(&m.plan, &again.plan));
    sw_buffer_release(&text);
    return true;
}

/* ---- Allocation, against a map of 256 addresses. They are the last of all, where sums overflow. ---- */

enum { WORLD = 256, FIRST_ID = 32768 };
#define BASE IP(255, 255, 255, 0)

static sw_subnetra_cidr take_network(sw_reader *choices, unsigned shortest)
{
    uint32_t address = BASE + (uint32_t)sw_read_be(choices, 1);
    return (sw_subnetra_cidr){ address, (uint8_t)(shortest + sw_read_be(choices, 1) % (33 - shortest)) };
}

static sw_subnetra_config *take_config(sw_reader *choices)
{
    sw_buffer text = { 0 };
    sw_subnetra_config *config;
    sw_subnetra_cidr own = take_network(choices, 24);
    sw_buffer_printf(
        &text,
        "{\"role\": \"hub\", \"local_id\": %u, \"virtual_subnet\": \"%s\", \"local_tun_ip\": \"%s\","
        " \"enrol\": {\"address\": \"192.0.2.1:1\"}, \"peers\": [",
        FIRST_ID + (unsigned)sw_read_be(choices, 1) % 3, sw_cidr_format(sw_cidr_network(own)).text,
        sw_cidr_format(own).text);
    for (unsigned n = sw_read_be(choices, 1) % 4; n--;)
        sw_buffer_printf(
            &text,
            "{\"id\": %u, \"endpoint\": \"192.0.2.2:%u\", \"psk\": \"%064u\", \"allowed_src\": \"%s\"}%s",
            FIRST_ID + 3 + 2 * n, n + 1, n + 1, sw_cidr_format(take_network(choices, 27)).text, n ? "," : "");
    sw_buffer_printf(&text, "]}");
    sw_subnetra_config_parse(sw_buffer_text(&text), NULL, NULL, &config);
    sw_buffer_release(&text);
    return config;
}

static bool is_held(const sw_subnetra_config *config, const sw_enrol_members *members, uint32_t address)
{
    bool held = address == config->local_tun_ip.address;
    for (size_t i = 0; i < config->peer_count; i++)
        held |= holds(config->peers[i]->allowed_src, address);
    SW_ENROL_EACH_MEMBER (m, members)
        held |= m->address == address || (m->route_count && holds(m->routes[0], address));
    return held;
}

static uint32_t wanted_address(const sw_subnetra_config *config, const sw_enrol_members *members)
{
    uint64_t size = size_of(config->virtual_subnet);
    for (uint64_t i = 0; i < size; i++) {
        uint32_t offset = (uint32_t)((size / 2 + i) % size),
                 address = config->virtual_subnet.address + offset;
        if (offset && offset != size - 1 && !is_held(config, members, address))
            return address;
    }
    return 0;
}

static bool route_is_free(const sw_subnetra_config *config, const sw_enrol_members *members,
                          const sw_enrol_member *m)
{
    bool is_free = true;
    for (uint32_t i = 0; i < WORLD && m->route_count; i++)
        if (holds(m->routes[0], BASE + i))
            is_free &= !holds(config->virtual_subnet, BASE + i) && !is_held(config, members, BASE + i);
    return is_free;
}

static void expect_plan(const sw_subnetra_config *config, const sw_enrol_members *members,
                        const sw_enrol_member *m)
{
    sw_enrol_plan plan = { .hub_port = 1 };
    size_t others = 0;
    sw_enrol_make_plan(&plan, config, m);
    assert_true(sw_enrol_plan_is_sound(&plan));
    SW_ENROL_EACH_MEMBER (other, members) {
        others += other->rotation.id == m->rotation.id ? 0 : other->route_count;
        assert_ptr_equal(sw_enrol_member_with_id(members, other->rotation.id), other);
    }
    for (size_t i = 0; i < config->peer_count; i++) {
        sw_subnetra_cidr network = config->peers[i]->allowed_src;
        others += network.prefix < plan.address.prefix || !holds(plan.address, network.address);
    }
    assert_int_equal(plan.route_count, others);
}

static bool invite(sw_subnetra_config *config, sw_enrol_members *members, sw_enrol_member *m)
{
    char reason[SW_ENROL_MAX_REASON];
    uint32_t wanted = wanted_address(config, members);
    assert_int_equal(!sw_enrol_allocate(config, members, m), wanted != 0);
    if (!wanted)
        return false;
    assert_int_equal(m->address, wanted);
    assert_true(m->rotation.id >= FIRST_ID && !sw_enrol_member_with_id(members, m->rotation.id));
    bool clashes =
        sw_enrol_clashes_with_config(config, m, reason) || sw_enrol_clashes_with_members(members, m, reason);
    assert_int_equal(clashes, !route_is_free(config, members, m));
    bool with_members = sw_enrol_clashes_with_members(members, m, reason);
    assert_true(sw_enrol_members_add(members, m));
    assert_int_equal(sw_enrol_any_clash(members, reason), with_members);
    if (clashes) {
        sw_enrol_members_remove(members, sw_enrol_member_with_id(members, m->rotation.id));
        return false;
    }
    assert_int_equal(sw_enrol_add_peer(config, m), SW_OK);
    expect_plan(config, members, m);
    return true;
}

size_t expect_sound_allocation(sw_reader choices)
{
    sw_subnetra_config *config = take_config(&choices);
    sw_enrol_members members = { 0 };
    size_t placed = 0;
    for (unsigned step = 0; config && choices.left && !choices.err && step < 64; step++) {
        uint8_t choice = (uint8_t)sw_read_be(&choices, 1);
        sw_enrol_member m = { .name = "new", .route_count = choice & 1 };
        sw_enrol_member *leaving =
            choice & 6 ? NULL : sw_enrol_member_with_id(&members, FIRST_ID + (choice >> 3));
        if (m.route_count)
            m.routes[0] = sw_cidr_network(take_network(&choices, 26));
        if (leaving) {
            sw_subnetra_config_remove_peer(config, leaving->rotation.id);
            sw_enrol_members_remove(&members, leaving);
        } else {
            placed += invite(config, &members, &m);
        }
    }
    sw_enrol_members_release(&members);
    sw_subnetra_config_free(config);
    return placed;
}
