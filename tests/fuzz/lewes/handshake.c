/* Either role meets a peer that bends one part of its handshake, and then signs and seals it properly. That
 * reaches the parsers of packets, KKT, PSQ and Noise. A refusal leaves nothing behind. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lewes/stranger.h"

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    lp_stranger s = lp_stranger_new(mode & 1 ? LP_CLIENT : LP_GATEWAY);
    s.flaw.step = mode >> 1 & 3;
    s.flaw.part = (lp_part_name)((mode >> 3) % LP_PARTS);
    s.flaw.at = (size_t)sw_read_le(&input, 2);
    s.flaw.flip = (uint8_t)sw_read_le(&input, 1);
    uint64_t grow = sw_read_le(&input, 2);
    s.flaw.grow = (int)(grow >> 1 & 2047) * (grow & 1 ? -1 : 1);
    s.flaw.put = sw_bytes(input.pos, input.err ? 0 : input.left);

    lp_end end = lp_stranger_partner(&s);
    sw_status status = lp_stranger_meet(&s, &end);
    const sw_lewes_session *session = sw_lewes_link_session(end.link);
    assert_true(status == SW_OK || (s.bent && !session &&
                                    sw_lewes_node_counter(end.node, SW_LEWES_PENDING_HANDSHAKES) +
                                            sw_lewes_node_counter(end.node, SW_LEWES_SESSIONS) ==
                                        0));
    if (session) {
        assert_memory_equal(session->peer_key, s.identity.public_key, SW_LEWES_KEY_SIZE);
        lp_stranger_expect_data(&s, lp_seal(&end, "out"), "out");
    }
    lp_stop(&end);
}
