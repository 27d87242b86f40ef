/* What a spoke and its hub say within a Lewes session. docs/enrolment.md gives the bytes. Only the sandboxed
 * children read them off the network, and they hand their parents these structs. */
#pragma once

#include <sealwire/subnetra.h>

#include "cli/enrol/token.h"
#include "core/cursor.h"

enum { ENROL_MAX_OWN_ROUTES = SW_SUBNETRA_MAX_ROUTES - 1, ENROL_MAX_ROUTES = 1024, ENROL_MAX_MESSAGE = 8192 };

typedef enum { ENROL_JOIN = 1, ENROL_ROTATE, ENROL_COMMIT } enrol_kind;

typedef struct {
    uint8_t kind;
    enrol_proof proof; /* JOIN */
    uint64_t serial;   /* ROTATE: of the key that the spoke sends under, or 0. COMMIT: of the new key */
} enrol_request;

typedef struct {
    uint32_t rotate_secs, max_age_secs;
} enrol_policy;

/* A spoke's place in the network. */
typedef struct {
    uint16_t id, hub_id, hub_port, mtu;
    uint8_t obfuscate;
    enrol_policy policy;
    sw_subnetra_cidr address; /* with the subnet's prefix */
    uint16_t own_count, route_count;
    sw_subnetra_cidr own[ENROL_MAX_OWN_ROUTES]; /* the networks behind it */
    sw_subnetra_cidr routes[ENROL_MAX_ROUTES];  /* those behind the hub, beside the subnet */
} enrol_plan;

typedef enum {
    ENROL_GRANTED,
    ENROL_USED,
    ENROL_EXPIRED,
    ENROL_STRANGER,
    ENROL_LATER,
    ENROL_UNSUPPORTED,
} enrol_verdict;

typedef struct {
    uint8_t kind, verdict;
    uint64_t serial; /* these two answer ROTATE */
    uint8_t psk[SW_SUBNETRA_KEY_SIZE];
    enrol_plan plan; /* JOIN and ROTATE */
} enrol_answer;

/* Readers ignore bytes after a message, which later versions may add. Errors: SW_ERR_MALFORMED,
 * SW_ERR_UNSUPPORTED. */
void enrol_request_write(sw_writer *w, const enrol_request *request);
sw_status enrol_request_read(sw_text bytes, enrol_request *request);
void enrol_answer_write(sw_writer *w, const enrol_answer *answer);
sw_status enrol_answer_read(sw_text bytes, enrol_answer *answer);

void enrol_plan_write(sw_writer *w, const enrol_plan *plan);
sw_status enrol_plan_read(sw_reader *r, enrol_plan *plan);
bool enrol_plan_is_sound(const enrol_plan *plan);
bool enrol_plans_equal(const enrol_plan *a, const enrol_plan *b);

/* Removes the routes that cover the hub's own address. They would send the next call into the tunnel, and no
 * later plan could arrive to mend that. Returns one of them, or a prefix of 0. */
sw_subnetra_cidr enrol_plan_avoid(enrol_plan *plan, uint32_t hub_address);
