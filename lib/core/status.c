#include <sealwire/sealwire.h>

const char *sw_version(void)
{
    return SW_VERSION;
}

const char *sw_strerror(sw_status status)
{
    switch (status) {
    case SW_OK:
        return "success";
    case SW_ERR_ARGUMENT:
        return "invalid argument";
    case SW_ERR_NO_MEMORY:
        return "out of memory";
    case SW_ERR_SYSTEM:
        return "no source of random numbers";
    case SW_ERR_LIMIT:
        return "past a limit";
    case SW_ERR_NO_SPACE:
        return "buffer too small";
    case SW_ERR_TRUNCATED:
        return "input ends too early";
    case SW_ERR_MALFORMED:
        return "malformed input";
    case SW_ERR_NOT_FOUND:
        return "not found";
    case SW_ERR_AUTH:
        return "authentication failed";
    case SW_ERR_REPLAY:
        return "replayed message";
    case SW_ERR_TOO_OLD:
        return "message too old";
    case SW_ERR_STATE:
        return "not possible in this state";
    case SW_ERR_EXHAUSTED:
        return "the key is used up";
    case SW_ERR_NO_CONSENT:
        return "no consent";
    case SW_ERR_REVOKED:
        return "consent was revoked";
    case SW_ERR_FORBIDDEN:
        return "not permitted";
    case SW_ERR_VIOLATION:
        return "protocol violation";
    case SW_ERR_CLOCK:
        return "the time is out of range";
    case SW_ERR_UNSUPPORTED:
        return "not supported";
    case SW_ERR_BUSY:
        return "too busy";
    case SW_ERR_TIMEOUT:
        return "no answer in time";
    case SW_ERR_REFUSED:
        return "refused by the other side";
    case SW_ERR_FUTURE:
        return "the time is in the future";
    case SW_ERR_COLLISION:
        return "already in use";
    case SW_ERR_EXPIRED:
        return "not valid on this day";
    case SW_ERR_SPENT:
        return "already spent";
    case SW_ERR_NO_BALANCE:
        return "not covered by the payment";
    case SW_ERR_NO_TUNNEL:
        return "no tunnel could be set up";
    case SW_ERR_UNPAID:
        return "a ticket is needed";
    case SW_ERR_NO_PROVIDER:
        return "OpenSSL is configured with no provider for ML-KEM";
    }
    return "unknown status";
}
