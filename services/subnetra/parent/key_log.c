#include "services/subnetra/parent/key_log.h"

#include "os/log.h"

void subnetra_log_key_event(const char *peer, sw_enrol_key_event event, const char *cause)
{
    switch (event) {
    case SW_ENROL_NO_KEY_YET:
        os_warn("the link to %s has no key yet: %s; still trying", peer, cause);
        break;
    case SW_ENROL_ROTATION_FAILED:
        os_warn("key rotation with %s failed: %s; the link keeps its key", peer, cause);
        break;
    case SW_ENROL_FRESH_AGAIN:
        os_say("the link to %s has a fresh key again", peer);
        break;
    case SW_ENROL_TOO_OLD:
        os_warn("the key for %s is past max_key_age_secs, so the link is stopped until a rotation succeeds",
                peer);
        break;
    }
}
