/* Registering with a gateway, or with an exit by way of an entry, and trying again after a failure that may
 * pass. */
#pragma once

#include "services/lewes/customer/payment.h"

/* Set the payer and the limits, and each hop's target, type and file. It holds secrets: wipe it. */
typedef struct {
    lewes_payer payer;
    uint32_t retries;
    unsigned timeout_ms; /* as for a lewes_client */
    lewes_hop gateway;
    lewes_hop entry; /* if the gateway points to it */
} lewes_registration;

/* False after saying why not, and what is left of the tickets. */
bool lewes_registration_run(lewes_registration *registration);
