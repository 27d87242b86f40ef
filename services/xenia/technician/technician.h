/* The side that helps. */
#pragma once

#include "services/xenia/technician/listing.h"
#include "services/xenia/technician/options.h"

/* Wipes the code. `listing` gets the result of XENIA_LIST; release it either way. False after saying what
 * failed. */
bool xenia_technician_run(xenia_connect_options *options, xenia_listing *listing);
