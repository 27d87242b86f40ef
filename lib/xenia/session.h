/* The inside of a session. */
#pragma once

#include "xenia/envelope.h"
#include "xenia/signed.h"

struct sw_xenia_session {
    sw_xenia_wire wire;
    sw_xenia_role role;
    uint8_t binding[8], epoch;
    sw_signing_key identity;
    uint8_t peer_key[SW_XENIA_KEY_SIZE];
    sw_xenia_consent consent;
    sw_xenia_digest request_digest;
    struct {
        uint8_t senders, scope;
        bool ungated;
    } rules[256];
    size_t max_inflated;
    sw_buffer scratch; /* an LZ4 frame, or the record of a consent message that was sealed */
};
