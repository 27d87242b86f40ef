/* How a hub shares out ids, addresses and networks between the peers of its config and its members. */
#pragma once

#include "cli/enrol/members.h"

enum { ENROL_MAX_REASON = 200 };

/* Whether another has a member's id, its address or a part of its networks. If so, says who. A config also
 * clashes with one that is outside its subnet. */
bool enrol_clashes_with_config(const sw_subnetra_config *config, const enrol_member *member,
                               char reason[ENROL_MAX_REASON]);
bool enrol_clashes_with_members(const enrol_members *members, const enrol_member *member,
                                char reason[ENROL_MAX_REASON]);
bool enrol_any_clash(const enrol_members *members, char reason[ENROL_MAX_REASON]); /* among them all */

/* Gives a newcomer an id and an address. Returns NULL, or why not. */
const char *enrol_allot(const sw_subnetra_config *config, const enrol_members *members,
                        enrol_member *newcomer);

/* Makes a member one of the config's peers, or on an error changes nothing. */
sw_status enrol_add_peer(sw_subnetra_config *config, const enrol_member *member);

/* All of a plan but the port. */
void enrol_draw_plan(enrol_plan *plan, const sw_subnetra_config *config, const enrol_member *member);
