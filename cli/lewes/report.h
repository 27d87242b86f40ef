/* What a customer is told of a registration. */
#pragma once

#include "cli/command.h"
#include "services/lewes/customer/hop.h"

/* Prints the result, with that of the hop's entry. Returns the exit status. */
int lewes_hop_print(const cli_call *call, const lewes_hop *hop, const char *device);
