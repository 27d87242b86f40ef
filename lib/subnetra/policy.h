/* Longest-prefix matching: one hash look-up for each prefix length in use, however many rules there are. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/ipv4.h"
#include "core/map.h"

typedef struct {
    sw_subnetra_rule *rules; /* the one that wins for each prefix, in no order */
    size_t count, capacity;
    sw_map by_prefix; /* to an index plus one */
    uint64_t lengths; /* bit n: some rule is a /n, or once was */
} sw_subnetra_policy;

sw_status sw_subnetra_policy_init(sw_subnetra_policy *policy, const sw_subnetra_rule *rules, size_t count);
void sw_subnetra_policy_release(sw_subnetra_policy *policy);

/* Makes `rule` the one for its prefix. It also takes a zeroed policy. Errors: SW_ERR_NO_MEMORY. */
sw_status sw_subnetra_policy_put(sw_subnetra_policy *policy, const sw_subnetra_rule *rule);
void sw_subnetra_policy_remove(sw_subnetra_policy *policy, sw_subnetra_cidr dst);

/* NULL if no rule matches. */
const sw_subnetra_rule *sw_subnetra_policy_match(const sw_subnetra_policy *policy, uint32_t address);

static inline bool sw_subnetra_cidr_contains(sw_subnetra_cidr cidr, uint32_t address)
{
    return ((cidr.address ^ address) & sw_ip_netmask(cidr.prefix)) == 0;
}
