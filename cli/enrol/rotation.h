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

#include "cli/enrol/message.h"
#include "cli/subnetra/daemon.h"

enum { ENROL_TICK_MS = 1000 };

/* Set `id` and zero the rest. */
typedef struct {
    uint16_t id;
    subnetra_key_report report;
    uint64_t serial, offered; /* of the key in use, and of one that waits; 0: none */
    uint64_t offered_ns, retire_ns, overdue_ns;
} enrol_rotation;

void enrol_rotation_offer(subnetra_daemon *d, enrol_rotation *r, uint64_t serial, const uint8_t *psk);
void enrol_rotation_switch(subnetra_daemon *d, enrol_rotation *r);
void enrol_rotation_confirm(enrol_rotation *r, const char *name, uint32_t rotate_secs);
void enrol_rotation_fail(enrol_rotation *r, const char *name, const char *cause);

/* Wipes both keys, which stops the link. */
void enrol_rotation_stop(subnetra_daemon *d, enrol_rotation *r);

/* Wipes the old key in its time, and notices a key that is overdue or too old. */
void enrol_rotation_tick(subnetra_daemon *d, enrol_rotation *r, const char *name, uint32_t max_age_secs);
