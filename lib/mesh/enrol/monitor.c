#include "mesh/enrol/monitor.h"

const uint8_t *sw_enrol_identify(sw_lp_monitor *monitor, uint64_t now, uint64_t session, uint8_t kind)
{
    sw_lp_monitored *found = sw_lp_monitor_find(monitor, now, session);
    if (!found || kind < SW_ENROL_JOIN || kind > SW_ENROL_COMMIT)
        return NULL;
    if (found->step != (kind == SW_ENROL_COMMIT ? SW_ENROL_ROTATE : 0))
        return NULL;
    found->step = kind;
    return found->client;
}
