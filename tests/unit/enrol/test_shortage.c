/* The Nth allocation fails, for every N: a file is read whole or refused, and never written in part. */
#include "services/subnetra/parent/members_file.h"
#include "services/subnetra/parent/membership.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/support/shortage.h"

static os_path path;
static sw_buffer stored;
static subnetra_membership membership;

static void store(void)
{
    assert_int_equal(os_file_create(path.text, stored.data, stored.len), 0);
}

static bool conclude(bool done)
{
    sw_buffer now = { 0 };
    bool failed = disarm();
    assert_true(done || failed);
    assert_int_equal(os_file_read(path.text, stored.len, &now), 0);
    assert_string_equal(now.data, stored.data);
    sw_buffer_release(&now);
    return failed;
}

static bool rewrite_members(size_t n)
{
    sw_enrol_members members = { 0 };
    countdown = n;
    bool done = subnetra_members_load(&members, path.text) && subnetra_members_save(&members, path.text);
    sw_enrol_members_release(&members);
    return conclude(done);
}

TEST(a_hub_loses_no_member)
{
    os_path directory = scratch_make();
    path = os_path_format("%s/members", directory.text);
    sw_buffer_printf(&stored, "# sealwire-subnetra-members 1\n");
    for (int i = 1; i <= 40; i++)
        sw_buffer_printf(&stored, "spoke%d %d 10.77.128.%d/32 0 %064d\n", i, 32768 + i, i, i);
    store();
    for_each_allocation(rewrite_members, 8);
    sw_buffer_release(&stored);
    scratch_remove(&directory);
}

static bool rewrite_membership(size_t n)
{
    countdown = n;
    int err = subnetra_membership_load(&membership);
    assert_int_not_equal(err, -ENOENT); /* which would mean that it never joined */
    return conclude(!err && subnetra_membership_save(&membership));
}

TEST(a_spoke_does_not_forget_its_hub)
{
    membership.directory = scratch_make();
    path = subnetra_membership_path(&membership);
    sw_buffer_printf(&stored,
                     "# sealwire-subnetra-hub 1\n198.51.100.2:18020\n"
                     "F25s3DdjXdCxYBhh2z8FBusVEMT4b9bGNFVKJi3wFoF4\n"
                     "800000014664059c0100000258000000000a4d8000100002c0a8070018c0a80800180001ac1000000c\n");
    store();
    for_each_allocation(rewrite_membership, 3);
    sw_buffer_release(&stored);
    scratch_remove(&membership.directory);
}
