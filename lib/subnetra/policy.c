#include "subnetra/policy.h"

#include <stdlib.h>

static uint64_t key_of(uint32_t address, unsigned prefix)
{
    return (uint64_t)prefix << 32 | (address & sw_ip_netmask(prefix));
}

sw_status sw_subnetra_policy_init(sw_subnetra_policy *policy, const sw_subnetra_rule *rules, size_t count)
{
    *policy = (sw_subnetra_policy){ 0 };
    if (count > SW_SUBNETRA_MAX_RULES)
        return SW_ERR_LIMIT;
    for (size_t i = 0; i < count; i++)
        if (rules[i].dst.prefix > 32)
            return SW_ERR_ARGUMENT;

    policy->rules = calloc(count + 1, sizeof *rules);
    if (!policy->rules || sw_map_init(&policy->by_prefix, count) != SW_OK) {
        sw_subnetra_policy_release(policy);
        return SW_ERR_NO_MEMORY;
    }
    /* Backwards, so that the earliest rule for a prefix replaces the later ones. */
    for (size_t i = count; i-- > 0;) {
        policy->rules[i] = rules[i];
        policy->lengths |= UINT64_C(1) << rules[i].dst.prefix;
        sw_map_put(&policy->by_prefix, key_of(rules[i].dst.address, rules[i].dst.prefix), (uint32_t)i + 1);
    }
    return SW_OK;
}

void sw_subnetra_policy_release(sw_subnetra_policy *policy)
{
    free(policy->rules);
    sw_map_release(&policy->by_prefix);
    *policy = (sw_subnetra_policy){ 0 };
}

const sw_subnetra_rule *sw_subnetra_policy_match(const sw_subnetra_policy *policy, uint32_t address)
{
    for (uint64_t lengths = policy->lengths; lengths;) {
        unsigned prefix = 63 - (unsigned)__builtin_clzll(lengths);
        uint32_t found = sw_map_get(&policy->by_prefix, key_of(address, prefix));
        if (found)
            return &policy->rules[found - 1];
        lengths ^= UINT64_C(1) << prefix;
    }
    return NULL;
}
