#include "mesh/enrol/allocation.h"
#include "tests/unit/enrol/rules.h"
#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

TEST(places_are_given_out_as_a_plain_search_would)
{
    size_t placed = 0;
    for (int round = 0; round < 500; round++) {
        uint8_t choices[128];
        random_fill(choices, sizeof choices);
        placed += expect_sound_allocation((sw_reader){ .pos = choices, .left = sizeof choices });
    }
    assert_true(placed > 2000);
}

TEST(a_hub_takes_only_so_many_routes)
{
    sw_subnetra_config config = { .local_id = 1, .virtual_subnet = { IP(10, 0, 0, 0), 16 } };
    sw_enrol_members members = { 0 };
    sw_enrol_member m = { .route_count = 4 };
    while (!sw_enrol_allocate(&config, &members, &m))
        assert_true(sw_enrol_members_add(&members, &m));
    assert_int_equal(members.count, SW_ENROL_MAX_ROUTES / 4);
    m.route_count = 0;
    assert_null(sw_enrol_allocate(&config, &members, &m));
    sw_enrol_members_release(&members);
}

TEST(two_members_cannot_share_an_id)
{
    sw_enrol_members members = { 0 };
    char reason[SW_ENROL_MAX_REASON];
    for (uint32_t address = 1; address <= 2; address++) {
        assert_false(sw_enrol_any_clash(&members, reason));
        assert_true(
            sw_enrol_members_add(&members, &(sw_enrol_member){ .address = address, .rotation.id = 7 }));
    }
    assert_true(sw_enrol_any_clash(&members, reason));
    sw_enrol_members_release(&members);
}

TEST(only_invitations_expire)
{
    static const uint64_t expiries[] = { 99, 0, 100, 101, 1 };
    sw_enrol_members members = { 0 };
    for (size_t i = 0; i < SW_COUNT(expiries); i++)
        assert_true(sw_enrol_members_add(
            &members, &(sw_enrol_member){ .expires = expiries[i], .rotation.id = (uint16_t)i }));
    sw_enrol_members_prune(&members, 100);
    assert_int_equal(members.count, 2);
    assert_true(sw_enrol_member_with_id(&members, 1) && sw_enrol_member_with_id(&members, 3));
    sw_enrol_members_release(&members);
}
