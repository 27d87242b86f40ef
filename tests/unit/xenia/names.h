/* Our values under the names that the xenia-wire crate, and so the vectors, give them. */
#pragma once

#include "tests/unit/support/test.h"
#include "xenia/ceremony.h"

static inline const char *state_name(sw_xenia_state state)
{
    static const char *const names[] = { "LegacyBypass", "AwaitingRequest", "Requested",
                                         "Approved",     "Denied",          "Revoked" };
    return names[state];
}

static inline const char *violation_name(sw_xenia_violation violation)
{
    static const char *const names[] = { "none", "RevocationBeforeApproval", "ContradictoryResponse",
                                         "StaleResponseForUnknownRequest" };
    return names[violation];
}

static inline const char *result_name(sw_status status)
{
    return status == SW_OK               ? "ok"
           : status == SW_ERR_AUTH       ? "OpenFailed"
           : status == SW_ERR_MALFORMED  ? "Codec"
           : status == SW_ERR_NO_CONSENT ? "NoConsent"
           : status == SW_ERR_REVOKED    ? "ConsentRevoked"
                                         : sw_strerror(status);
}

static inline sw_xenia_step step_named(const char *name)
{
    static const char *const names[] = { "Request", "ResponseApproved", "ResponseDenied", "Revocation" };
    size_t i = 0;
    while (i < SW_COUNT(names) && strcmp(names[i], name) != 0)
        i++;
    EXPECT(i < SW_COUNT(names), "no event is called %s", name);
    return (sw_xenia_step)i;
}

static inline void expect_name(const char *got, const char *wanted, const char *where)
{
    EXPECT(strcmp(got, wanted) == 0, "%s: %s instead of %s", where, got, wanted);
}
