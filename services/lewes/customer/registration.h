/* Registering with a gateway, or with an exit by way of an entry, and trying again after a failure that may
 * pass. */
#pragma once

#include "services/lewes/customer/payment.h"

/* Set the payer and the limits, and each hop's target, type and file. It holds secrets: wipe it. */
typedef struct {
    lewes_payer payer;
    uint32_t retries;
    unsigned timeout_ms; /* as for a lewes_client */
    bool through_tunnel; /* send no firewall mark */
    lewes_hop gateway;
    lewes_hop entry; /* if the gateway points to it */
} lewes_registration;

/* Makes the gateway the exit of two hops. */
void lewes_registration_add_entry(lewes_registration *registration);

/* Loads the keys, and makes the checks that come before a ticket is spent. False after saying why not. */
bool lewes_registration_prepare(lewes_registration *registration);

/* May be called again and again. False after saying why not, and what is left of the tickets. */
bool lewes_registration_run(lewes_registration *registration);
