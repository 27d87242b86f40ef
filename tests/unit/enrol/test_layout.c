#include "cli/enrol/layout.h"
#include "tests/unit/enrol/rules.h"
#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

TEST(places_are_given_out_as_a_plain_search_would)
{
    size_t placed = 0;
    for (int round = 0; round < 500; round++) {
        uint8_t choices[128];
        random_fill(choices, sizeof choices);
        placed += expect_sound_layout((sw_reader){ .pos = choices, .left = sizeof choices });
    }
    assert_true(placed > 2000);
}

TEST(a_hub_takes_only_so_many_routes)
{
    sw_subnetra_config config = { .local_id = 1, .virtual_subnet = { IP(10, 0, 0, 0), 16 } };
    enrol_members members = { 0 };
    enrol_member m = { .route_count = 4 };
    while (!enrol_allot(&config, &members, &m))
        assert_true(enrol_members_add(&members, &m));
    assert_int_equal(enrol_member_count(&members), ENROL_MAX_ROUTES / 4);
    m.route_count = 0;
    assert_null(enrol_allot(&config, &members, &m));
    sw_buffer_release(&members.all);
}

TEST(two_members_cannot_share_an_id)
{
    enrol_members members = { 0 };
    char reason[ENROL_MAX_REASON];
    for (uint32_t address = 1; address <= 2; address++) {
        assert_false(enrol_any_clash(&members, reason));
        assert_true(enrol_members_add(&members, &(enrol_member){ .address = address, .rotation.id = 7 }));
    }
    assert_true(enrol_any_clash(&members, reason));
    sw_buffer_release(&members.all);
}

TEST(only_invitations_expire)
{
    static const uint64_t expiries[] = { 99, 0, 100, 101, 1 };
    enrol_members members = { 0 };
    for (size_t i = 0; i < SW_COUNT(expiries); i++)
        assert_true(enrol_members_add(&members,
                                      &(enrol_member){ .expires = expiries[i], .rotation.id = (uint16_t)i }));
    enrol_members_prune(&members, 100);
    assert_int_equal(enrol_member_count(&members), 2);
    assert_true(enrol_member_with_id(&members, 1) && enrol_member_with_id(&members, 3));
    sw_buffer_release(&members.all);
}
