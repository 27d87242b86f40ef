/* A peer that shares no protocol code with the library. It counts as Nym's software does, speaks X25519
 * alone, has the secrets of the worked example, checks next to nothing, and makes one mistake on demand. */
#pragma once

#include "crypto/noise.h"
#include "tests/unit/lewes/ends.h"

enum {
    LP_BUSY,
    LP_HANDSHAKE,
    LP_DATA,
    LP_HELLO,
    LP_KKT_REQUEST,
    LP_KKT_RESPONSE,
    LP_FORWARD,
    LP_COLLISION,
    LP_ACK,
    LP_REKEY_REQUEST,
    LP_KK1,
    LP_KK2,
    LP_READY,
    LP_ABORT,
    LP_TYPES
};

/* Each is bent before it is signed, sealed or wrapped in the next. */
typedef enum {
    LP_NO_PART,
    LP_PART_KKT,     /* before its signature */
    LP_PART_AUTH,    /* or the gateway's handle */
    LP_PART_PSQ,     /* before its length */
    LP_PART_PAYLOAD, /* of a Noise message, which should be empty */
    LP_PART_STATIC,  /* the secret of the Noise key */
    LP_PART_CONTENT,
    LP_PART_PLAIN, /* the packet, before its trailer */
    LP_PART_PACKET,
    LP_PARTS
} lp_part_name;

typedef struct {
    size_t step; /* of the four packets that each side sends in a handshake, from 0 */
    lp_part_name part;
    size_t at;
    uint8_t flip;
    int grow;
    sw_text put; /* over the bytes from `at` */
} lp_flaw;

typedef struct {
    bool is_client, bent;
    lp_flaw flaw;
    size_t step;
    uint64_t hello_secs, auth_ms;
    sw_signing_key identity;
    sw_x25519_pair local;
    uint8_t remote[32], salt[32], secret[32], psk[32], outer_key[32], send_key[32], receive_key[32];
    uint8_t handle_key[64];
    sw_noise noise;
    uint32_t index;
    uint64_t counter, sent, received; /* the last two are Noise's */
} lp_stranger;

/* LP_CLIENT or LP_GATEWAY, to meet the other. */
lp_stranger lp_stranger_new(uint8_t role);

/* Reads a handshake packet, and gives the next. A client's first needs none. */
lp_bytes lp_stranger_step(lp_stranger *s, const lp_bytes *in);

/* After lp_reset, the library in the other role. */
lp_end lp_stranger_partner(const lp_stranger *s);

/* Runs the handshake until the library refuses a packet. s->step is then just past that packet's. */
sw_status lp_stranger_meet(lp_stranger *s, lp_end *end);

lp_bytes lp_clear_packet(uint32_t index, uint64_t counter, uint32_t type, lp_bytes content);
lp_bytes lp_stranger_packet(lp_stranger *s, uint32_t type, lp_bytes content); /* with the next counter */
lp_bytes lp_stranger_data(lp_stranger *s, const char *text);
lp_bytes lp_stranger_open(const lp_stranger *s, uint32_t type, lp_bytes packet); /* gives the content */
void lp_stranger_expect_data(lp_stranger *s, lp_bytes packet, const char *text);

/* The content of a KK1, or of the KK2 for `kk1`, for the subsession numbered `i`. */
lp_bytes lp_stranger_kk(lp_stranger *s, uint64_t i, const lp_bytes *kk1);
void lp_stranger_read_kk(lp_stranger *s, uint32_t type, lp_bytes packet);
lp_bytes lp_stranger_ready(lp_stranger *s, uint32_t index);
void lp_stranger_promote(lp_stranger *s, uint32_t index);
