/* How the two sides find each other, before the handshake. Each message is a frame: a 32-bit big-endian
 * length, then that many bytes.
 *
 * A side connects and sends a greeting: the magic, its side, and the public part of the code. The answer is
 * one byte. A host first gets XENIA_WAITING. After XENIA_JOINED a relay passes on bytes without looking at
 * them; after any other answer it closes. A host that listens for itself answers a technician just as a relay
 * would. */
#pragma once

#define XENIA_MAGIC "XNR1"

enum {
    XENIA_DEFAULT_PORT = 4747,
    XENIA_MAGIC_SIZE = 4,
    XENIA_CHANNEL_SIZE = 12,
    XENIA_GREETING_SIZE = XENIA_MAGIC_SIZE + 1 + XENIA_CHANNEL_SIZE,

    /* sides */
    XENIA_AS_HOST = 'H',
    XENIA_AS_TECHNICIAN = 'T',

    /* answers */
    XENIA_WAITING = 'W',
    XENIA_JOINED = 'J',
    XENIA_NO_SUCH_CHANNEL = 'N',
    XENIA_FULL = 'F', /* or another host waits on that channel */
    XENIA_EXPIRED = 'E',
};
