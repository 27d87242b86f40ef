/* What a spoke and its hub say within a Lewes session. docs/enrolment.md gives the bytes. Only the sandboxed
 * children read them off the network, and they hand their parents these structs. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/cursor.h"
#include "mesh/enrol/token.h"
#include "mesh/noise.h"

enum {
    SW_ENROL_MAX_OWN_ROUTES = SW_SUBNETRA_MAX_ROUTES - 1,
    SW_ENROL_MAX_ROUTES = 1024,
    SW_ENROL_MAX_MESSAGE = 8192
};

typedef enum { SW_ENROL_JOIN = 1, SW_ENROL_ROTATE, SW_ENROL_COMMIT } sw_enrol_kind;

/* What may follow a message, for the mesh. Release 0.1 ignores it. */
typedef struct {
    uint8_t has_key;
    sw_mesh_public_key key; /* the sender's: in a member's COMMIT, and in a hub's answer with a plan */
    uint16_t second_port;   /* the hub's, or 0 */
} sw_enrol_fields;

typedef struct {
    uint8_t kind;
    sw_enrol_proof proof; /* JOIN */
    uint64_t serial;      /* ROTATE: of the key that the spoke sends under, or 0. COMMIT: of the new key */
    sw_enrol_fields mesh;
} sw_enrol_request;

typedef struct {
    uint32_t rotate_secs, max_age_secs;
} sw_enrol_policy;

/* A spoke's place in the network. */
typedef struct {
    uint16_t id, hub_id, hub_port, mtu;
    uint8_t obfuscate;
    sw_enrol_policy policy;
    sw_subnetra_cidr address; /* with the subnet's prefix */
    uint16_t own_count, route_count;
    sw_subnetra_cidr own[SW_ENROL_MAX_OWN_ROUTES]; /* the networks behind it */
    sw_subnetra_cidr routes[SW_ENROL_MAX_ROUTES];  /* those behind the hub, beside the subnet */
} sw_enrol_plan;

typedef enum {
    SW_ENROL_GRANTED,
    SW_ENROL_USED,
    SW_ENROL_EXPIRED,
    SW_ENROL_STRANGER,
    SW_ENROL_LATER,
    SW_ENROL_UNSUPPORTED,
} sw_enrol_verdict;

typedef struct {
    uint8_t kind, verdict;
    uint64_t serial; /* these two answer ROTATE */
    uint8_t psk[SW_SUBNETRA_KEY_SIZE];
    sw_enrol_plan plan; /* JOIN and ROTATE */
    sw_enrol_fields mesh;
} sw_enrol_answer;

/* Readers ignore fields that they do not know, which later versions may add. Errors: SW_ERR_MALFORMED,
 * SW_ERR_UNSUPPORTED. */
void sw_enrol_request_write(sw_writer *w, const sw_enrol_request *request);
sw_status sw_enrol_request_read(sw_text bytes, sw_enrol_request *request);
void sw_enrol_answer_write(sw_writer *w, const sw_enrol_answer *answer);
sw_status sw_enrol_answer_read(sw_text bytes, sw_enrol_answer *answer);

void sw_enrol_plan_write(sw_writer *w, const sw_enrol_plan *plan);
sw_status sw_enrol_plan_read(sw_reader *r, sw_enrol_plan *plan);
bool sw_enrol_plan_is_sound(const sw_enrol_plan *plan);
bool sw_enrol_plans_equal(const sw_enrol_plan *a, const sw_enrol_plan *b);

/* Removes the routes that cover the hub's own address. They would send the next call into the tunnel, and no
 * later plan could arrive to mend that. Returns one of them, or a prefix of 0. */
sw_subnetra_cidr sw_enrol_plan_avoid(sw_enrol_plan *plan, uint32_t hub_address);
