/* Running a spoke that has joined: its config comes from the plan, and its keys from calls to the hub. */
#pragma once

#include "services/subnetra/parent/daemon.h"
#include "services/subnetra/parent/membership.h"

/* Runs until it is stopped or revoked. False after saying what failed. */
bool subnetra_spoke_run(subnetra_membership *membership, subnetra_options options);
