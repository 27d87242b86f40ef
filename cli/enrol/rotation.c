#include "cli/enrol/rotation.h"

#include "os/clock.h"

enum { GRACE_SECS = 2 };                          /* for datagrams under the old key that are on their way */
enum { MIN_SLACK_SECS = 3, MAX_SLACK_SECS = 30 }; /* before a rotation counts as missed */

static void order(subnetra_daemon *d, const enrol_rotation *r, subnetra_key_change change, const uint8_t *psk)
{
    subnetra_key_order key = { .id = r->id, .change = change };
    if (psk)
        memcpy(key.psk, psk, sizeof key.psk);
    subnetra_order_worker(d, ORDER_KEY, &key, sizeof key, NULL, NULL);
    sw_wipe(&key, sizeof key);
}

void enrol_rotation_offer(subnetra_daemon *d, enrol_rotation *r, uint64_t serial, const uint8_t *psk)
{
    order(d, r, KEY_SET_SPARE, psk);
    r->offered = serial;
    r->offered_ns = os_now();
    if (!r->serial)
        r->report.since_ns = r->offered_ns;
    r->retire_ns = 0;
}

void enrol_rotation_switch(subnetra_daemon *d, enrol_rotation *r)
{
    order(d, r, KEY_SWAP, NULL);
    r->serial = r->offered;
    r->offered = 0;
}

/* A key keeps the period that it came with, so that a shorter one does not make every link overdue at once.
 */
void enrol_rotation_confirm(enrol_rotation *r, const char *name, uint32_t rotate_secs)
{
    uint64_t slack = SW_MIN(SW_MAX(rotate_secs / 4, (unsigned)MIN_SLACK_SECS), (unsigned)MAX_SLACK_SECS);
    subnetra_key_report *report = &r->report;
    if (report->state == SUBNETRA_KEY_FAILING || report->state == SUBNETRA_KEY_EXPIRED)
        os_say("the link to %s has a fresh key again", name);
    report->rotations += report->state != SUBNETRA_KEY_NONE;
    report->state = SUBNETRA_KEY_FRESH;
    report->since_ns = r->offered_ns;
    r->retire_ns = os_now() + GRACE_SECS * SW_SECOND;
    r->overdue_ns = r->offered_ns + (rotate_secs + slack) * SW_SECOND;
}

void enrol_rotation_fail(enrol_rotation *r, const char *name, const char *cause)
{
    subnetra_key_report *report = &r->report;
    if (report->state == SUBNETRA_KEY_FRESH) {
        os_warn("key rotation with %s failed: %s; the link keeps its key", name, cause);
        report->state = SUBNETRA_KEY_FAILING;
    } else if (report->state == SUBNETRA_KEY_NONE && !report->failures) {
        os_warn("the link to %s has no key yet: %s; still trying", name, cause);
    }
    report->failures++;
}

void enrol_rotation_stop(subnetra_daemon *d, enrol_rotation *r)
{
    order(d, r, KEY_CLEAR_SPARE, NULL);
    order(d, r, KEY_SWAP, NULL);
    order(d, r, KEY_CLEAR_SPARE, NULL);
    r->serial = r->offered = r->retire_ns = 0;
    r->report.state = SUBNETRA_KEY_EXPIRED;
}

void enrol_rotation_tick(subnetra_daemon *d, enrol_rotation *r, const char *name, uint32_t max_age_secs)
{
    uint64_t now = os_now(), age = now - r->report.since_ns;
    if (r->retire_ns && now >= r->retire_ns) {
        order(d, r, KEY_CLEAR_SPARE, NULL);
        r->retire_ns = 0;
    }
    if (r->report.state == SUBNETRA_KEY_FRESH && now > r->overdue_ns)
        enrol_rotation_fail(r, name, "it is overdue");
    if ((r->serial || r->offered) && max_age_secs && age > max_age_secs * SW_SECOND) {
        os_warn("the key for %s is past max_key_age_secs, so the link is stopped until a rotation succeeds",
                name);
        enrol_rotation_stop(d, r);
    }
}
