/* A hub's members on disk. Both calls explain a failure themselves. */
#pragma once

#include "mesh/enrol/members.h"

/* A file that is missing is an empty list. */
bool subnetra_members_load(sw_enrol_members *members, const char *path);
bool subnetra_members_save(const sw_enrol_members *members, const char *path);
