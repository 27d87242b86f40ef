#include <sealwire/lewes.h>
#include <sealwire/lwf.h>
#include <sealwire/ofp.h>
#include <sealwire/xenia.h>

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
        grown.known.size = sizeof grown.known - 1;                                                           \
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
