/* The client's side of Lewes over TCP, directly or through another gateway. Every call blocks. */
#pragma once

#include <sealwire/lewes.h>

#include "core/queue.h"
#include "core/remote.h"

typedef struct {
    sw_remote remote;
    uint8_t key[SW_LEWES_KEY_SIZE];
    sw_lewes_kem kem;
    bool pinned;
    uint8_t pin[SW_LEWES_KEY_SIZE];
    unsigned wire;                     /* 0 means 1 */
    bool is_foreign;                   /* its X25519 key is not that of `key`, so it is no sealwire gateway */
    uint8_t x25519[SW_LEWES_KEY_SIZE]; /* if so */
    sw_label authority;                /* empty, or the fingerprint of the key whose tickets it takes */
} lewes_target;

typedef enum {
    LEWES_STEP_CONNECT,
    LEWES_STEP_HELLO,
    LEWES_STEP_KKT,
    LEWES_STEP_PSQ,
    LEWES_STEP_NOISE,
    LEWES_STEP_OPEN,
} lewes_step;

/* Set the first part and zero the rest. */
typedef struct lewes_client {
    const lewes_target *target;
    const uint8_t *seed;          /* NULL for a fresh identity, which is what keeps sessions apart */
    const uint8_t *x25519_secret; /* NULL, or on wire 2 a key to prove in place of the identity's */
    struct lewes_client *via;     /* NULL, or an open client whose gateway forwards for us */
    unsigned timeout_ms; /* for each of connecting, the handshake and an exchange; 0: 10, 15 and 30 s */
    int mark;            /* for the firewall, or 0 */
    bool connected;      /* if you have connected `fd` yourself, with os_tcp_connect */
    int fd;

    sw_endpoint address; /* the gateway's */
    sw_lewes_session session;
    lewes_step step;
    uint64_t step_ns[LEWES_STEP_OPEN];
    const char *cause; /* of SW_ERR_SYSTEM */
    sw_lewes_node *node;
    sw_lewes_link *link;
    sw_queue in;
} lewes_client;

/* These two fail with an error of the link's, SW_ERR_SYSTEM (no connection), SW_ERR_TRUNCATED (it was closed)
 * or SW_ERR_TIMEOUT. Close the client either way. The reply lasts until the next call. */
sw_status lewes_client_open(lewes_client *client);
sw_status lewes_client_exchange(lewes_client *client, sw_text request, sw_text *reply);
void lewes_client_close(lewes_client *client);

const char *lewes_step_name(lewes_step step);
bool lewes_step_is_used(lewes_step step, unsigned wire);

/* Whether another try might go better. */
bool lewes_is_transient(sw_status status);

/* Says what went wrong, and with `hint` what to do about it. */
void lewes_client_explain(const lewes_client *client, sw_status status, bool hint);
