#include "tests/unit/lewes/kcp_ends.h"

sw_lewes_kcp *kcp_start(sw_lewes_kcp_options options)
{
    sw_lewes_kcp *kcp;
    options.size = sizeof options;
    assert_int_equal(sw_lewes_kcp_new(0, &options, &kcp), SW_OK);
    return kcp;
}

void kcp_skip_to(sw_lewes_kcp *kcp, uint32_t sn)
{
    kcp->tx.start = kcp->tx.una = kcp->tx.next = kcp->tx.end = sn;
    kcp->rx.unread = kcp->rx.una = kcp->rx.gap = kcp->rx.acks_made = kcp->rx.acks_sent = sn;
}

void kcp_check(const sw_lewes_kcp *kcp)
{
    size_t sending = 0, receiving = 0, window = kcp->options.receive_window;
    for (size_t i = 0; i <= kcp->mask; i++) {
        sending += kcp->tx.ring[i] != NULL;
        receiving += kcp->rx.ring[i] != NULL;
    }
    EXPECT(sending == sw_lewes_kcp_pending(kcp), "%zu fragments are held, and miscounted", sending);
    EXPECT(sending <= 2 * window && receiving <= 2 * window, "%zu and %zu are held", sending, receiving);
    EXPECT(kcp->tx.in_flight <= kcp->options.send_window, "%u are in flight", kcp->tx.in_flight);
    EXPECT(kcp->tx.next - kcp->tx.start <= window, "the sender is past the receiver's window");
}
