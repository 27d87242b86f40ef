/* Says why a link ended or a request failed. */
#pragma once

#include <sealwire/ofp.h>

/* Logs an SW_OFP_CLOSED or SW_OFP_ERROR event, with its likely causes. */
void ofp_explain(const char *address, const sw_ofp_event *event);
