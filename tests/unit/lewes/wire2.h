/* Ends that speak wire 2, and what must hold of its parsers for any input. The tests and the fuzzers share
 * it. */
#pragma once

#include "tests/unit/lewes/ends.h"

typedef enum { LP2_REQUEST, LP2_RESPONSE, LP2_OFFER, LP2_ANSWER, LP2_DATA, LP2_STEPS } lp2_step;

/* `mask` is XORed into one message from `at` on. With `inside`, that is into what the message seals, and it
 * is sealed again. */
typedef struct {
    lp2_step step;
    bool inside;
    size_t at;
    sw_text mask;
} lp2_flaw;

sw_lewes_node *lp2_gateway(void);
lp_pair lp2_pair_start(sw_lewes_dial_options dial); /* after lp_reset, with new nodes */
lp_bytes lp2_seal(lp_end *end, sw_text data);

/* Runs a handshake and sends one packet. Returns the first error, after which no handshake may be left. */
sw_status lp2_meet(lp2_flaw flaw);

/* Whatever is accepted must read the same once it is written again. Each returns whether it was accepted. */
bool lp2_expect_sound_request(sw_text data);
bool lp2_expect_sound_response(sw_text data);

/* Gives a gateway these bytes as if from TCP: at the start, or in a session. */
void lp2_expect_sound_stream(sw_text stream, bool in_session);
