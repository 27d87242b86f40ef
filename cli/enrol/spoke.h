/* Running a spoke that has joined: its config comes from the plan, and its keys from calls to the hub. */
#pragma once

#include "cli/enrol/membership.h"
#include "cli/subnetra/daemon.h"

/* Runs until it is stopped or revoked. False after saying what failed. */
bool enrol_spoke_run(enrol_membership *membership, subnetra_options options);
