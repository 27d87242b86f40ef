/* Hundreds of members through a storm, and what must hold once it has passed. */
#include "tests/unit/mesh/network.h"

enum { MEMBERS = 300, LATE = 30, PAIRS = 200, ROTATE_SECS = 15, STEP_MS = 250 };

static struct {
    uint16_t a, b;
    uint32_t there, back;
} pairs[PAIRS];

static router_kind any_router(void)
{
    static const router_kind kinds[] = { NO_NAT,     NO_NAT,     MASQUERADE,   MASQUERADE, MASQUERADE,
                                         MASQUERADE, MASQUERADE, RANDOM_PORTS, NO_UDP };
    return RANDOM_OF(kinds);
}

static uint16_t any_member(void)
{
    return (uint16_t)(FIRST_MEMBER + random_below(MEMBERS));
}

static void talk(void)
{
    for (size_t i = 0; i < PAIRS; i++) {
        pairs[i].there = net_send(pairs[i].a, pairs[i].b, 40 + random_below(TUNNEL_MTU - 39));
        pairs[i].back = net_send(pairs[i].b, pairs[i].a, 40);
    }
    net_run(STEP_MS);
}

static void stop_or_start(uint16_t id)
{
    if (net.machines[id].control)
        net_crash(id);
    else
        net_boot(id);
}

static void cause_trouble(uint16_t id)
{
    machine *m = &net.machines[id];
    size_t choice = random_below(20);
    if (!m->id)
        net_join(id, any_router());
    else if (!m->control)
        net_boot(id);
    else if (m->cut_off || choice < 5)
        m->cut_off = !m->cut_off;
    else if (choice < 10)
        net_move(id, any_router());
    else if (choice < 19)
        net_crash(id);
    else
        net_revoke(id);
    if (choice >= 14 && !m->control)
        net_boot(id);
}

static void storm(unsigned secs)
{
    net.weather = (weather){ .loss = 10, .copies = 5, .jitter_ms = 80 };
    for (unsigned ms = 0; ms < secs * 1000; ms += STEP_MS) {
        for (int i = 0; i < 3; i++)
            cause_trouble(any_member());
        if (random_one_in(net.machines[HUB].control ? 50 : 10))
            stop_or_start(HUB);
        talk();
    }
}

static void calm(unsigned secs)
{
    net.weather = (weather){ .jitter_ms = 5 };
    for (uint16_t id = HUB; id < (uint16_t)net.count; id++) {
        net.machines[id].cut_off = false;
        if (!net.machines[id].id)
            net_join(id, any_router());
        else if (!net.machines[id].control)
            net_boot(id);
    }
    for (unsigned ms = 0; ms < secs * 1000; ms += STEP_MS)
        talk();
}

/* The port search is left out, since it may miss and is not soon tried again. */
static bool must_be_direct(router_kind a, router_kind b)
{
    if (a == NO_UDP || b == NO_UDP)
        return false;
    return a == NO_NAT || b == NO_NAT || (a == MASQUERADE && b == MASQUERADE);
}

static void check_pairs(void)
{
    for (size_t i = 0; i < PAIRS; i++) {
        const machine *a = &net.machines[pairs[i].a], *b = &net.machines[pairs[i].b];
        bool there = net_arrived(pairs[i].there), back = net_arrived(pairs[i].back);
        if (a->revoked || b->revoked)
            continue;
        sw_mesh_link_report link = net_link(a->id, b->id);
        EXPECT(there && back, "%u and %u do not connect", a->id, b->id);
        EXPECT(link.path == SW_MESH_DIRECT || !must_be_direct(a->router.kind, b->router.kind),
               "%u and %u are relayed: %s", a->id, b->id, sw_mesh_why_text(link.why));
        EXPECT(net.now - link.key_ns < (ROTATE_SECS + 5) * SW_SECOND, "%u and %u keep old keys", a->id,
               b->id);
    }
}

static void revoke_some_with_direct_paths(void)
{
    size_t count = 0;
    for (size_t i = 0; i < PAIRS; i += 5) {
        if (net_link(pairs[i].a, pairs[i].b).path == SW_MESH_DIRECT) {
            net_revoke(pairs[i].a);
            count++;
        }
    }
    assert_true(count >= 10);
}

/* Two who are both revoked never learn of it. */
static void check_revoked(void)
{
    for (size_t i = 0; i < PAIRS; i++)
        if (net.machines[pairs[i].a].revoked != net.machines[pairs[i].b].revoked)
            EXPECT(!net_arrived(pairs[i].there) && !net_arrived(pairs[i].back), "%u and %u still talk",
                   pairs[i].a, pairs[i].b);
}

TEST(after_a_storm_every_pair_connects_and_no_revoked_member_is_heard)
{
    net_start(MEMBERS, ROTATE_SECS);
    for (size_t i = 0; i < MEMBERS - LATE; i++)
        net_join((uint16_t)(FIRST_MEMBER + i), any_router());
    for (size_t i = 0; i < PAIRS; i++) {
        pairs[i].a = any_member();
        do
            pairs[i].b = any_member();
        while (pairs[i].b == pairs[i].a);
    }
    storm(30);
    calm(40);
    check_pairs();
    revoke_some_with_direct_paths();
    talk();
    for (int i = 0; i < 12; i++) {
        talk();
        check_revoked();
    }
    net_end();
}

TEST(a_hub_holds_4096_members)
{
    const uint16_t first = FIRST_MEMBER, last = FIRST_MEMBER + 4095;
    net_start(4096, 120);
    for (uint16_t id = first; id <= last; id++)
        net_enrol(id, MASQUERADE);
    net_boot(first);
    net_boot(last);
    net_run(2000);
    assert_true(net.machines[first].hub_reached && net_talk(first, last, 2000));
    assert_int_equal(net_link(first, last).path, SW_MESH_DIRECT);
    assert_int_equal(net_link(first, first + 1).id, 0);
    net_end();
}
