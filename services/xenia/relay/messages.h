/* What the two processes of `relay` tell each other. No message has a body. */
#pragma once

enum {
    /* to the worker */
    XENIA_RELAY_LISTENER,     /* first, with the socket */
    XENIA_RELAY_HTTP_CHANNEL, /* with the channel of the metrics server */
    /* to the parent */
    XENIA_RELAY_READY, /* it is in its sandbox */
};
