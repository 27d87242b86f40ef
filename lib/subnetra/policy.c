#include "subnetra/policy.h"

#include "core/util.h"

static uint64_t key_of(uint32_t address, unsigned prefix)
{
    return (uint64_t)prefix << 32 | (address & sw_ip_netmask(prefix));
}

static sw_status reserve(sw_subnetra_policy *policy, size_t count)
{
    if (count <= policy->capacity)
        return SW_OK;
    size_t capacity = SW_MAX(count, 2 * policy->capacity);
    sw_subnetra_rule *rules = reallocarray(policy->rules, capacity, sizeof *rules);
    if (!rules)
        return SW_ERR_NO_MEMORY;
    policy->rules = rules;
    sw_status status = sw_map_reserve(&policy->by_prefix, capacity);
    if (status == SW_OK)
        policy->capacity = capacity;
    return status;
}

static uint32_t slot_of(const sw_subnetra_policy *policy, sw_subnetra_cidr dst)
{
    return policy->count ? sw_map_get(&policy->by_prefix, key_of(dst.address, dst.prefix)) : 0;
}

static void place(sw_subnetra_policy *policy, const sw_subnetra_rule *rule, uint32_t slot)
{
    policy->rules[slot - 1] = *rule;
    policy->lengths |= UINT64_C(1) << rule->dst.prefix;
    sw_map_put(&policy->by_prefix, key_of(rule->dst.address, rule->dst.prefix), slot);
}

sw_status sw_subnetra_policy_put(sw_subnetra_policy *policy, const sw_subnetra_rule *rule)
{
    uint32_t slot = slot_of(policy, rule->dst);
    if (!slot) {
        if (reserve(policy, policy->count + 1) != SW_OK)
            return SW_ERR_NO_MEMORY;
        slot = (uint32_t)++policy->count;
    }
    place(policy, rule, slot);
    return SW_OK;
}

void sw_subnetra_policy_remove(sw_subnetra_policy *policy, sw_subnetra_cidr dst)
{
    uint32_t slot = slot_of(policy, dst);
    if (!slot)
        return;
    sw_map_remove(&policy->by_prefix, key_of(dst.address, dst.prefix), slot);
    policy->count--;
    if (slot <= policy->count)
        place(policy, &policy->rules[policy->count], slot);
}

sw_status sw_subnetra_policy_init(sw_subnetra_policy *policy, const sw_subnetra_rule *rules, size_t count)
{
    *policy = (sw_subnetra_policy){ 0 };
    if (count > SW_SUBNETRA_MAX_RULES)
        return SW_ERR_LIMIT;
    for (size_t i = 0; i < count; i++)
        if (rules[i].dst.prefix > 32)
            return SW_ERR_ARGUMENT;

    sw_status status = reserve(policy, count);
    /* Backwards, so that the earliest rule for a prefix replaces the later ones. */
    for (size_t i = count; i > 0 && status == SW_OK; i--)
        status = sw_subnetra_policy_put(policy, &rules[i - 1]);
    if (status != SW_OK)
        sw_subnetra_policy_release(policy);
    return status;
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
