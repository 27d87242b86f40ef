/* Joining a hub, before the tunnel starts. */
#pragma once

#include "services/subnetra/parent/membership.h"

/* Loads the membership that m->directory holds, and brings the hub `token`, or with NULL one that an earlier
 * run left unanswered. False after saying why this machine is no member. */
bool subnetra_become_member(subnetra_membership *m, const sw_enrol_token *token);
