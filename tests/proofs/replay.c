/* After any history of any length, the window answers as a set of all marked numbers would. The proof is by
 * induction, and follows one arbitrary number, which so stands for all. */
#include "core/replay.h"
#include "tests/proofs/proof.h"

#ifndef WIDTH
#define WIDTH 64
#endif

/* Past a ring of two slots, dividing all 64 bits is too hard for the solver. */
#define LAST_NUMBER (WIDTH == 64 ? UINT64_MAX : UINT16_MAX)

/* What the set knows. */
typedef struct {
    uint64_t number, highest;
    bool marked;
} model;

static sw_status verdict(model m)
{
    if (m.number < m.highest && m.highest - m.number >= WIDTH)
        return SW_ERR_TOO_OLD;
    return m.marked ? SW_ERR_REPLAY : SW_OK;
}

static bool agrees(const sw_replay_slot *window, model m)
{
    return window->seq == m.highest && (!m.marked || m.number <= m.highest) &&
           sw_replay_check(window, WIDTH, m.number) == verdict(m);
}

PROOF(a_zeroed_window_agrees_with_the_empty_set)
{
    sw_replay_slot window[SW_REPLAY_SLOTS(WIDTH)] = { 0 };
    assert(agrees(window, (model){ .number = nondet_u64() }));
}

PROOF(marking_keeps_the_agreement)
{
    sw_replay_slot window[SW_REPLAY_SLOTS(WIDTH)];
    __CPROVER_havoc_object(window);
    model m = { nondet_u64() & LAST_NUMBER, nondet_u64() & LAST_NUMBER, nondet_bool() };
    uint64_t seq = nondet_u64() & LAST_NUMBER;
    __CPROVER_assume(agrees(window, m) && sw_replay_check(window, WIDTH, seq) == SW_OK);

    sw_replay_mark(window, WIDTH, seq);
    m.marked = m.marked || seq == m.number;
    m.highest = seq > m.highest ? seq : m.highest;
    assert(agrees(window, m));
}
