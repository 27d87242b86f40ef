/* Running a node from a config, which makes it a hub that enrols if it has "enrol". */
#pragma once

#include "services/subnetra/parent/daemon.h"

/* Runs until it is stopped. False after saying what failed. */
bool subnetra_hub_run(const subnetra_options *options);
