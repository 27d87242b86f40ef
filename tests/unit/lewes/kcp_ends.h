/* KCP ends, for the tests and the fuzzer. */
#pragma once

#include "core/text.h"
#include "lewes/kcp.h"
#include "tests/unit/support/test.h"

/* Its clock starts at 0. */
sw_lewes_kcp *kcp_start(sw_lewes_kcp_options options);

/* As though both ends had already sent `sn` segments. */
void kcp_skip_to(sw_lewes_kcp *kcp, uint32_t sn);

/* Holds the rings to their bounds and their counts. */
void kcp_check(const sw_lewes_kcp *kcp);
