#include "mesh/enrol/rotation.h"

enum { GRACE_SECS = 2 };                          /* for datagrams under the old key that are on their way */
enum { MIN_SLACK_SECS = 3, MAX_SLACK_SECS = 30 }; /* before a rotation counts as missed */

void sw_enrol_rotation_offer(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, uint64_t now,
                             uint64_t serial, const uint8_t *psk)
{
    calls->change_key(calls->context, r->id, SW_ENROL_SET_SPARE, psk);
    r->offered = serial;
    r->offered_ns = now;
    if (!r->serial)
        r->report.since_ns = now;
    r->retire_ns = 0;
}

void sw_enrol_rotation_switch(sw_enrol_rotation *r, const sw_enrol_key_calls *calls)
{
    calls->change_key(calls->context, r->id, SW_ENROL_SWAP, NULL);
    r->serial = r->offered;
    r->offered = 0;
}

/* A key keeps the period that it came with, so that a shorter one does not make every link overdue at once.
 */
void sw_enrol_rotation_confirm(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, uint64_t now,
                               uint32_t rotate_secs)
{
    uint64_t slack = SW_MIN(SW_MAX(rotate_secs / 4, (unsigned)MIN_SLACK_SECS), (unsigned)MAX_SLACK_SECS);
    sw_enrol_key_report *report = &r->report;
    if (report->state == SW_ENROL_KEY_FAILING || report->state == SW_ENROL_KEY_EXPIRED)
        calls->on_event(calls->context, r->id, SW_ENROL_FRESH_AGAIN, NULL);
    if (report->state != SW_ENROL_KEY_NONE)
        report->rotations++;
    report->state = SW_ENROL_KEY_FRESH;
    report->since_ns = r->offered_ns;
    r->retire_ns = now + GRACE_SECS * SW_SECOND;
    r->overdue_ns = r->offered_ns + (rotate_secs + slack) * SW_SECOND;
}

void sw_enrol_rotation_fail(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, const char *cause)
{
    sw_enrol_key_report *report = &r->report;
    if (report->state == SW_ENROL_KEY_FRESH) {
        calls->on_event(calls->context, r->id, SW_ENROL_ROTATION_FAILED, cause);
        report->state = SW_ENROL_KEY_FAILING;
    } else if (report->state == SW_ENROL_KEY_NONE && !report->failures) {
        calls->on_event(calls->context, r->id, SW_ENROL_NO_KEY_YET, cause);
    }
    report->failures++;
}

void sw_enrol_rotation_stop(sw_enrol_rotation *r, const sw_enrol_key_calls *calls)
{
    calls->change_key(calls->context, r->id, SW_ENROL_CLEAR_SPARE, NULL);
    calls->change_key(calls->context, r->id, SW_ENROL_SWAP, NULL);
    calls->change_key(calls->context, r->id, SW_ENROL_CLEAR_SPARE, NULL);
    r->serial = r->offered = r->retire_ns = 0;
    r->report.state = SW_ENROL_KEY_EXPIRED;
}

void sw_enrol_rotation_tick(sw_enrol_rotation *r, const sw_enrol_key_calls *calls, uint64_t now,
                            uint32_t max_age_secs)
{
    if (r->retire_ns && now >= r->retire_ns) {
        calls->change_key(calls->context, r->id, SW_ENROL_CLEAR_SPARE, NULL);
        r->retire_ns = 0;
    }
    if (r->report.state == SW_ENROL_KEY_FRESH && now > r->overdue_ns)
        sw_enrol_rotation_fail(r, calls, "it is overdue");
    bool has_key = r->serial || r->offered;
    if (has_key && max_age_secs && now - r->report.since_ns > max_age_secs * SW_SECOND) {
        calls->on_event(calls->context, r->id, SW_ENROL_TOO_OLD, NULL);
        sw_enrol_rotation_stop(r, calls);
    }
}
