#include <sealwire/lewes.h>
#include <sealwire/lwf.h>
#include <sealwire/ofp.h>
#include <sealwire/xenia.h>

#include "core/options.h"
#include "tests/unit/support/test.h"

/* Makes a handle from options that have grown by a member: refused while that is set, and taken once it is 0.
 */
#define CHECK(handle, create, release, type, ...)                                                            \
    do {                                                                                                     \
        struct {                                                                                             \
            type known;                                                                                      \
            uint64_t later;                                                                                  \
        } grown = { { .size = sizeof grown, __VA_ARGS__ }, 1 };                                              \
        const type *options = &grown.known;                                                                  \
        handle *made;                                                                                        \
        assert_int_equal(create, SW_ERR_ARGUMENT);                                                           \
        grown.later = 0;                                                                                     \
        assert_int_equal(create, SW_OK);                                                                     \
        release(made);                                                                                       \
        grown.known.size = sizeof grown.known.size;                                                          \
        assert_int_equal(create, SW_ERR_ARGUMENT);                                                           \
    } while (0)

TEST(an_option_that_this_release_does_not_know_is_never_ignored)
{
    CHECK(sw_lewes_node, sw_lewes_node_new(options, &made), sw_lewes_node_free, sw_lewes_options, .kems = 0);
    CHECK(sw_lwf_switch, sw_lwf_switch_new(options, &made), sw_lwf_switch_free, sw_lwf_switch_options,
          .forward = true);
    CHECK(sw_ofp_node, sw_ofp_node_new(0, options, &made), sw_ofp_node_free, sw_ofp_options,
          .secret = { "s", 1 }, .node_id = "a");
    CHECK(sw_xenia_session, sw_xenia_session_new(options, &made), sw_xenia_session_free, sw_xenia_options,
          .role = SW_XENIA_HOST);
}

/* One struct in two releases. The first ends in padding. */
typedef struct {
    size_t size;
    uint32_t port;
    bool quiet;
} first_options;

typedef struct {
    size_t size;
    uint32_t port;
    bool quiet;
    size_t limit;
} grown_options;

SW_FIRST_RELEASED(grown_options, quiet, 16);

TEST(a_grown_struct_takes_the_first_size_and_zeroes_the_rest)
{
    assert_int_equal(grown_options_first_size, sizeof(first_options));
    struct {
        first_options options;
        size_t beyond;
    } theirs = { { sizeof(first_options), 7, true }, SIZE_MAX };
    grown_options ours = { .limit = 9 };
    assert_true(SW_OPTIONS_READ(grown_options, &ours, &theirs.options));
    assert_int_equal(ours.size, sizeof ours);
    assert_int_equal(ours.port, 7);
    assert_true(ours.quiet);
    assert_int_equal(ours.limit, 0);

    for (theirs.options.size = 0; theirs.options.size < sizeof(first_options); theirs.options.size++)
        assert_false(SW_OPTIONS_READ(grown_options, &ours, &theirs.options));
}

TEST(a_grown_struct_is_taken_whole_from_a_caller_that_has_it)
{
    grown_options ours = { 0 }, theirs = { sizeof theirs, 7, true, 9 };
    assert_true(SW_OPTIONS_READ(grown_options, &ours, &theirs));
    assert_int_equal(ours.limit, 9);
}

TEST(a_result_stops_at_the_end_of_the_shorter_struct)
{
    struct {
        first_options result;
        size_t beyond;
    } earlier = { { .size = sizeof(first_options) }, SIZE_MAX };
    sw_sized_copy(&earlier.result, &(grown_options){ sizeof(grown_options), 7, true, 9 });
    assert_int_equal(earlier.result.size, sizeof(first_options));
    assert_int_equal(earlier.result.port, 7);
    assert_true(earlier.beyond == SIZE_MAX);

    grown_options later = { .size = sizeof later };
    sw_sized_copy(&later, &earlier.result);
    assert_int_equal(later.size, sizeof later);
    assert_int_equal(later.port, 7);
    assert_int_equal(later.limit, 0);
}
