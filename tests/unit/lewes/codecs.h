/* What a session carries: writers that give bytes, and the rule that each reader keeps on any input. */
#pragma once

#include "tests/unit/lewes/ends.h"

/* Each also checks that a buffer one byte shorter is refused. */
lp_bytes lp_request_bytes(sw_lewes_request request);
lp_bytes lp_response_bytes(sw_lewes_response response);
lp_bytes lp_mix_bytes(sw_lewes_mix mix);

/* What the reader makes of `bytes`, written again; or nothing, if it is malformed. */
lp_bytes lp_request_again(lp_bytes bytes);
lp_bytes lp_response_again(lp_bytes bytes);
lp_bytes lp_mix_again(lp_bytes bytes);

/* Whatever a reader takes can be written, and is then in a form that reads and writes as itself. */
void lp_check_readers(lp_bytes bytes);
