/* Paying one gateway over an open session, so that a ticket is neither lost nor spent twice. */
#pragma once

#include "services/lewes/customer/hop.h"

typedef enum {
    LEWES_PAID,
    LEWES_PAY_AGAIN, /* nothing went wrong, but it takes a new session */
    LEWES_PAY_LATER, /* a failure that may pass; the same ticket will be sent again */
    LEWES_PAY_FAILED,
} lewes_payment;

typedef struct {
    lewes_wallet_options wallet;
    lewes_tunnel_options tunnel;
    bool mock; /* even if there is a wallet */
    os_path directory;
    const char *device; /* NULL for this machine's own key */
    bool last_try;      /* so a failure comes with its hint */
} lewes_payer;

/* The seed for the hop's next session, or NULL for a fresh one. A mixnet client registers its session's
 * identity, so every try with one ticket must have the same. */
const uint8_t *lewes_pay_identity(const lewes_hop *hop);

/* The options by which the hop spends. They borrow both. */
lewes_wallet_options lewes_pay_wallet(const lewes_payer *payer, const lewes_hop *hop);

/* Each explains its own failure. */
lewes_payment lewes_pay(const lewes_payer *payer, lewes_hop *hop, lewes_client *client);
lewes_payment lewes_pay_failure(const lewes_payer *payer, const lewes_client *client, sw_status status);
