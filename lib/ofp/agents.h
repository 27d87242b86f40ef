/* A list that owns its agents. Start from { 0 }. */
#pragma once

#include <sealwire/ofp.h>

#include "core/text.h"

typedef struct {
    sw_buffer pointers;
    size_t bytes; /* of memory */
} sw_ofp_agents;

static inline const sw_ofp_agent *const *sw_ofp_agents_all(const sw_ofp_agents *agents)
{
    return (const void *)agents->pointers.data;
}

static inline size_t sw_ofp_agents_count(const sw_ofp_agents *agents)
{
    return agents->pointers.len / sizeof(void *);
}

/* Both copy it. The second first removes any agent with its id. Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
sw_status sw_ofp_agents_append(sw_ofp_agents *agents, const sw_ofp_agent *agent);
sw_status sw_ofp_agents_put(sw_ofp_agents *agents, const sw_ofp_agent *agent);

bool sw_ofp_agents_remove(sw_ofp_agents *agents, sw_text id);
void sw_ofp_agents_release(sw_ofp_agents *agents);

/* By id, or else by name, or else by id in another case. */
const sw_ofp_agent *sw_ofp_agents_find(const sw_ofp_agents *agents, sw_text id_or_name);

/* Whether its name, its description or a tag holds `query`, which is in lower case. If memory runs out,
 * `scratch` says so. */
bool sw_ofp_agent_matches(const sw_ofp_agent *agent, sw_text query, sw_buffer *scratch);
