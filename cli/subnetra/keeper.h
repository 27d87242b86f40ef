/* How something outside the daemon brings it peers whose keys rotate. cli/enrol has one for each role. */
#pragma once

#include "cli/subnetra/config_file.h"
#include "cli/subnetra/request.h"

typedef struct subnetra_daemon subnetra_daemon;

typedef enum {
    SUBNETRA_KEY_NONE,
    SUBNETRA_KEY_FRESH,
    SUBNETRA_KEY_FAILING, /* it is in use, but should have been replaced */
    SUBNETRA_KEY_EXPIRED,
    SUBNETRA_KEY_FIXED, /* from the config */
} subnetra_key_state;

typedef struct {
    subnetra_key_state state;
    uint64_t since_ns, rotations, failures;
} subnetra_key_report;

static inline bool subnetra_key_is_exchanged(const subnetra_key_report *key)
{
    return key->state == SUBNETRA_KEY_FRESH || key->state == SUBNETRA_KEY_FAILING;
}

typedef struct {
    bool says_ready; /* it knows better than the daemon when that is */

    /* At the start and at each reload, in this order. The first is NULL to read the file. The second adds to
     * what was loaded. The last comes once the text is wiped, so it may fork. */
    bool (*load)(subnetra_daemon *d, subnetra_config_file *file);
    bool (*extend)(subnetra_daemon *d, subnetra_config_file *file);
    bool (*settle)(subnetra_daemon *d, bool applied);

    /* These are called only while it has a state. The first two may be NULL. */
    void (*serve)(subnetra_daemon *d, const subnetra_request *request, sw_buffer *reply);
    void (*add_metrics)(const subnetra_daemon *d, sw_buffer *out);
    subnetra_key_report (*describe)(const subnetra_daemon *d, uint16_t id);
    void (*stop)(subnetra_daemon *d);
} subnetra_keeper;
