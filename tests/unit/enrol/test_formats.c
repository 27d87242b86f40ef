/* The messages, and the two files. */
#include "mesh/enrol/members.h"
#include "services/subnetra/parent/membership.h"
#include "tests/unit/enrol/rules.h"
#include "tests/unit/support/test.h"

#define KEY "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

static sw_subnetra_cidr random_network(void)
{
    return (sw_subnetra_cidr){ (uint32_t)random_u64(), (uint8_t)(1 + random_below(32)) };
}

static sw_enrol_plan random_plan(void)
{
    sw_enrol_plan plan = { .id = (uint16_t)(2 + random_below(65534)),
                           .hub_id = 1,
                           .hub_port = 18020,
                           .mtu = 1436,
                           .obfuscate = random_one_in(2),
                           .policy = { 1 | (uint32_t)random_u64(), (uint32_t)random_u64() },
                           .address = random_network(),
                           .own_count = (uint16_t)random_below(SW_ENROL_MAX_OWN_ROUTES + 1),
                           .route_count =
                               random_one_in(20) ? SW_ENROL_MAX_ROUTES : (uint16_t)random_below(9) };
    for (size_t i = 0; i < plan.own_count; i++)
        plan.own[i] = random_network();
    for (size_t i = 0; i < plan.route_count; i++)
        plan.routes[i] = random_network();
    return plan;
}

/* It is accepted whole, and nothing breaks when it is spoiled. */
static void expect_robust(bool (*expect_sound)(sw_text), void *bytes, size_t len)
{
    assert_true(expect_sound(sw_bytes(bytes, len)));
    for (int round = 0; round < 8; round++) {
        random_fill((char *)bytes + random_below(len), 1);
        expect_sound(sw_bytes(bytes, random_one_in(4) ? random_below(len) : len));
    }
}

TEST(requests_survive_the_wire)
{
    for (int round = 0; round < 1000; round++) {
        sw_enrol_request request = { .kind = (uint8_t)(1 + random_below(3)), .serial = random_u64() };
        uint8_t bytes[SW_ENROL_MAX_MESSAGE];
        sw_writer w = { .pos = bytes, .left = sizeof bytes };
        random_fill(&request.proof, sizeof request.proof);
        sw_enrol_request_write(&w, &request);
        size_t len = sizeof bytes - w.left;
        assert_int_equal(len, request.kind == SW_ENROL_JOIN ? 26 : 10);
        assert_false(expect_sound_request(sw_bytes(bytes, random_below(len))));
        expect_robust(expect_sound_request, bytes, len);
    }
}

TEST(answers_survive_the_wire)
{
    for (int round = 0; round < 1000; round++) {
        sw_enrol_answer answer = { .kind = (uint8_t)(1 + random_below(3)),
                                   .verdict = random_one_in(4) ? SW_ENROL_LATER : SW_ENROL_GRANTED,
                                   .serial = 1 | random_u64(),
                                   .plan = random_plan() };
        uint8_t bytes[SW_ENROL_MAX_MESSAGE];
        sw_writer w = { .pos = bytes, .left = sizeof bytes };
        random_fill(answer.psk, sizeof answer.psk);
        sw_enrol_answer_write(&w, &answer);
        size_t len = sizeof bytes - w.left;
        assert_false(expect_sound_answer(sw_bytes(bytes, random_below(len))));
        expect_robust(expect_sound_answer, bytes, len);
    }
}

#define EXPECT_UNSOUND(field, value)                                                                         \
    do {                                                                                                     \
        sw_enrol_plan plan = random_plan();                                                                  \
        plan.own_count = plan.route_count = 1;                                                               \
        plan.own[0] = plan.routes[0] = random_network();                                                     \
        assert_true(sw_enrol_plan_is_sound(&plan));                                                          \
        plan.field = (value);                                                                                \
        assert_false(sw_enrol_plan_is_sound(&plan));                                                         \
    } while (0)

TEST(a_plan_has_limits)
{
    EXPECT_UNSOUND(id, 0);
    EXPECT_UNSOUND(id, plan.hub_id);
    EXPECT_UNSOUND(hub_id, 0);
    EXPECT_UNSOUND(hub_port, 0);
    EXPECT_UNSOUND(mtu, 67);
    EXPECT_UNSOUND(mtu, 1501);
    EXPECT_UNSOUND(obfuscate, 2);
    EXPECT_UNSOUND(policy.rotate_secs, 0);
    EXPECT_UNSOUND(address.prefix, 0);
    EXPECT_UNSOUND(own[0].prefix, 33);
    EXPECT_UNSOUND(routes[0].prefix, 0);
    EXPECT_UNSOUND(own_count, UINT16_MAX);
    EXPECT_UNSOUND(route_count, UINT16_MAX);
}

TEST(a_members_line_has_one_shape)
{
    static const struct {
        const char *line;
        bool valid;
    } cases[] = {
        { "laptop 32768 10.0.0.2/32 0 " KEY, true },
        { "laptop 65535 10.0.0.2/32 1900000000 " KEY " 1.0.0.0/8 2.0.0.0/8", true },
        { "laptop 0 10.0.0.2/32 0 " KEY, false },
        { "laptop 65536 10.0.0.2/32 0 " KEY, false },
        { "hub 2 10.0.0.2/32 0 " KEY, false },
        { "laptop 2 10.0.0.2/24 0 " KEY, false },
        { "laptop 2 10.0.0.2/32 -1 " KEY, false },
        { "laptop 2 10.0.0.2/32 0 " KEY "0", false },
        { "laptop 2 10.0.0.2/32 0", false },
        { "laptop 2 10.0.0.2/32 0 " KEY " 0.0.0.0/0", false },
        { "", false },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++)
        EXPECT(expect_sound_member(sw_text_of(cases[i].line)) == cases[i].valid, "%s", cases[i].line);
}

TEST(members_survive_their_file)
{
    for (int round = 0; round < 1000; round++) {
        sw_enrol_member m = { .name = "a-name.of_32-characters-in-all-9",
                              .address = (uint32_t)random_u64(),
                              .expires = random_u64(),
                              .route_count = random_below(SW_ENROL_MAX_OWN_ROUTES + 1),
                              .rotation.id = 1 | (uint16_t)random_u64() },
                        read;
        sw_buffer line = { 0 };
        random_fill(m.key, sizeof m.key);
        for (size_t i = 0; i < m.route_count; i++)
            m.routes[i] = random_network();
        sw_enrol_member_format(&line, &m);
        size_t len = line.len - 1;
        assert_true(sw_enrol_member_parse(sw_bytes(line.data, len), &read));
        assert_true(read.address == m.address && read.expires == m.expires &&
                    read.rotation.id == m.rotation.id);
        assert_memory_equal(read.key, m.key, sizeof m.key);
        sw_buffer_truncate(&line, len);
        sw_buffer_printf(&line, " 192.0.2.0/24");
        assert_int_equal(expect_sound_member(sw_buffer_text(&line)), m.route_count < SW_ENROL_MAX_OWN_ROUTES);
        expect_robust(expect_sound_member, line.data, len);
        sw_buffer_release(&line);
    }
}

TEST(a_membership_survives_its_file)
{
    static subnetra_membership m = { .hub.remote.text = "hub.example:18020" };
    for (int round = 0; round < 300; round++) {
        uint8_t seed[SW_LEWES_KEY_SIZE];
        sw_buffer text = { 0 };
        random_fill(seed, sizeof seed);
        sw_lewes_public_key(seed, m.hub.key);
        m.plan = random_plan();
        subnetra_membership_format(&text, &m);
        assert_false(expect_sound_membership(sw_bytes(text.data, random_below(text.len - 1))));
        expect_robust(expect_sound_membership, text.data, text.len);
        sw_buffer_release(&text);
    }
}
