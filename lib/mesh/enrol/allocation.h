/* How a hub shares out ids, addresses and networks between the peers of its config and its members. */
#pragma once

#include "mesh/enrol/members.h"

enum { SW_ENROL_MAX_REASON = 200 };

/* The network that members' addresses come from. */
sw_subnetra_cidr sw_enrol_subnet(const sw_subnetra_config *config);

/* Whether another has a member's id, its address or a part of its networks. If so, says who. A config also
 * clashes with one that is outside its subnet. */
bool sw_enrol_clashes_with_config(const sw_subnetra_config *config, const sw_enrol_member *member,
                                  char reason[SW_ENROL_MAX_REASON]);
bool sw_enrol_clashes_with_members(const sw_enrol_members *members, const sw_enrol_member *member,
                                   char reason[SW_ENROL_MAX_REASON]);
bool sw_enrol_any_clash(const sw_enrol_members *members,
                        char reason[SW_ENROL_MAX_REASON]); /* among them all */

/* Gives a newcomer an id and an address. Returns NULL, or why not. */
const char *sw_enrol_allocate(const sw_subnetra_config *config, const sw_enrol_members *members,
                              sw_enrol_member *newcomer);

/* Makes a member one of the config's peers, or on an error changes nothing. */
sw_status sw_enrol_add_peer(sw_subnetra_config *config, const sw_enrol_member *member);

/* All of a plan but the port. */
void sw_enrol_make_plan(sw_enrol_plan *plan, const sw_subnetra_config *config, const sw_enrol_member *member);
