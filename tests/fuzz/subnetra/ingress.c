/* No datagram made without the key is accepted or changes a link. The input is either the datagram itself, or
 * the changes to make to a genuine one. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/subnetra/hub.h"

enum { MASKED = 1, LARGE_HUB = 2, FROM_GENUINE = 4, FROM_HOME = 8 };

static parcel forge(sw_reader input, uint64_t mode)
{
    sw_reader bytes = take_up_to(&input, PARCEL_SIZE);
    parcel forged = parcel_of(bytes.pos, bytes.left);
    parcel inner = ip_parcel(28, ADDRESS(2), ADDRESS(HUB));
    parcel genuine = arriving(to_hub(2, mode & MASKED, 1), &inner);
    for (size_t i = 0; mode & FROM_GENUINE && i < genuine.len; i++)
        forged.bytes[i] ^= genuine.bytes[i];
    if (same_bytes(&forged,
                   &genuine)) /* in any mode: libFuzzer learns the genuine one from this comparison */
        forged.len--;
    forged.remote = mode & FROM_HOME ? home_of(2) : elsewhere((uint16_t)mode);
    return forged;
}

static void fuzz(sw_reader input)
{
    static sw_subnetra_config *configs[4];
    uint64_t mode = sw_read_le(&input, 1);
    sw_subnetra_config **config = &configs[mode & (MASKED | LARGE_HUB)];
    if (!*config)
        *config = hub_config(mode & LARGE_HUB ? 33 : 2, mode & MASKED);
    sw_subnetra_node *hub = hub_start(*config);

    parcel out = recv_one(hub, 0, forge(input, mode));
    EXPECT(out.verdict == SW_SUBNETRA_DONE && (out.counter == SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER ||
                                               out.counter == SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID),
           "a forgery raised %s", sw_subnetra_counter_name(out.counter));
    assert_true(!peer_info(hub, 2).seen && is_at(hub, 2, home_of(2)));
    assert_int_equal(recv_one(hub, 0, arriving(to_hub(2, mode & MASKED, 1), NULL)).counter,
                     SW_SUBNETRA_KEEPALIVE_RX);
    sw_subnetra_node_free(hub);
}
