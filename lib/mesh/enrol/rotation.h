/* One link's keys over time, as a parent sees them on either end. The keys themselves pass through to the
 * packet process, and are known here by serial numbers.
 *
 *   spoke                              hub
 *   ROTATE                    ->       offer: receive under the new key too
 *   offer, and switch to it   <-       the new key
 *   COMMIT                    ->       switch, and confirm
 *   confirm                   <-       done
 *
 * Each end receives under a key before the other sends under it, and under the old one until a while after
 * the other has stopped. So wherever this is cut short, packets still pass both ways. */
#pragma once

#include "mesh/enrol/message.h"

enum { SW_ENROL_TICK_MS = 1000 };

typedef enum {
    SW_ENROL_KEY_NONE,
    SW_ENROL_KEY_FRESH,
    SW_ENROL_KEY_FAILING, /* it is in use, but should have been replaced */
    SW_ENROL_KEY_EXPIRED,
    SW_ENROL_KEY_FIXED, /* from the config */
} sw_enrol_key_state;

typedef struct {
    sw_enrol_key_state state;
    uint64_t since_ns, rotations, failures;
} sw_enrol_key_report;

static inline bool sw_enrol_key_is_exchanged(const sw_enrol_key_report *key)
{
    return key->state == SW_ENROL_KEY_FRESH || key->state == SW_ENROL_KEY_FAILING;
}

/* Set `id` and zero the rest. */
typedef struct {
    uint16_t id;
    sw_enrol_key_report report;
    uint64_t serial, offered; /* of the key in use, and of one that waits; 0: none */
    uint64_t offered_ns, retire_ns, overdue_ns;
} sw_enrol_rotation;

typedef enum { SW_ENROL_SET_SPARE, SW_ENROL_CLEAR_SPARE, SW_ENROL_SWAP } sw_enrol_key_change;

typedef enum {
    SW_ENROL_NO_KEY_YET,
    SW_ENROL_ROTATION_FAILED,
    SW_ENROL_FRESH_AGAIN,
    SW_ENROL_TOO_OLD,
} sw_enrol_key_event;

typedef struct {
    void *context;
    /* As sw_subnetra_node_set_spare and sw_subnetra_node_swap_keys. */
    void (*change_key)(void *context, uint16_t id, sw_enrol_key_change change, const uint8_t *psk);
    /* For the log. The first two events have a cause. */
    void (*on_event)(void *context, uint16_t id, sw_enrol_key_event event, const char *cause);
} sw_enrol_key_calls;

void sw_enrol_rotation_offer(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, uint64_t now,
                             uint64_t serial, const uint8_t *psk);
void sw_enrol_rotation_switch(sw_enrol_rotation *r, const sw_enrol_key_calls *calls);
void sw_enrol_rotation_confirm(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, uint64_t now,
                               uint32_t rotate_secs);
void sw_enrol_rotation_fail(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, const char *cause);

/* Wipes both keys, which stops the link. */
void sw_enrol_rotation_stop(sw_enrol_rotation *r, const sw_enrol_key_calls *calls);

/* Every SW_ENROL_TICK_MS: wipes the old key in its time, and notices a key that is overdue or too old. */
void sw_enrol_rotation_tick(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, uint64_t now,
                            uint32_t max_age_secs);
