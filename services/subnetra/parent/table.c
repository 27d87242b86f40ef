#include "services/subnetra/parent/table.h"

#include <errno.h>

#include "core/array.h"
#include "mesh/cidr.h"
#include "os/file.h"
#include "os/log.h"
#include "runtime/state.h"

static const rt_state_format edits_format = { "sealwire-subnetra-rules", 1 };

static bool contains(const sw_subnetra_rule *rules, size_t count, const sw_subnetra_rule *rule)
{
    subnetra_request exactly = { SUBNETRA_POLICY_DEL, *rule, true, true, true, true, .words = { 0 } };
    for (size_t i = 0; i < count; i++)
        if (subnetra_request_matches(&exactly, &rules[i]))
            return true;
    return false;
}

static bool append(subnetra_rule_list *list, const sw_subnetra_rule *rule)
{
    sw_subnetra_rule *items = sw_array_reserve(list->items, &list->capacity, list->count + 1, sizeof *items);
    if (!items)
        return false;
    list->items = items;
    items[list->count++] = *rule;
    return true;
}

static bool imply(subnetra_table *table, const sw_subnetra_rule *rule, const subnetra_table *old)
{
    bool deleted = contains(old->deleted.items, old->deleted.count, rule);
    return append(deleted ? &table->deleted : &table->rules, rule);
}

bool subnetra_table_build(subnetra_table *table, const sw_subnetra_config *config, bool reach_hub,
                          const subnetra_table *old)
{
    sw_subnetra_rule to_hub = { .dst = { config->local_tun_ip.address, 32 }, .forward = true };
    *table = (subnetra_table){ 0 };
    for (size_t i = 0; i < config->rule_count; i++)
        if (!imply(table, &config->rules[i], old))
            return false;
    if (reach_hub && config->role == SW_SUBNETRA_HUB && config->has_local_tun_ip &&
        !imply(table, &to_hub, old))
        return false;
    table->implied_count = table->rules.count;
    for (size_t i = old->implied_count; i < old->rules.count; i++)
        if (!append(&table->rules, &old->rules.items[i]))
            return false;
    return table->rules.count <= SW_SUBNETRA_MAX_RULES;
}

void subnetra_table_release(subnetra_table *table)
{
    free(table->rules.items);
    free(table->deleted.items);
    *table = (subnetra_table){ 0 };
}

static bool delete_matching(subnetra_table *table, const subnetra_request *request)
{
    sw_subnetra_rule *rules = table->rules.items;
    size_t kept = 0, before = table->deleted.count;
    for (size_t i = 0; i < table->implied_count; i++) {
        if (subnetra_request_matches(request, &rules[i]) && !append(&table->deleted, &rules[i])) {
            table->deleted.count = before;
            return false;
        }
    }
    table->implied_count -= table->deleted.count - before;
    for (size_t i = 0; i < table->rules.count; i++)
        if (!subnetra_request_matches(request, &rules[i]))
            rules[kept++] = rules[i];
    table->rules.count = kept;
    return true;
}

bool subnetra_table_edit(subnetra_table *table, const subnetra_request *request)
{
    if (request->verb == SUBNETRA_POLICY_DEL)
        return delete_matching(table, request);
    if (table->rules.count >= SW_SUBNETRA_MAX_RULES)
        return false;
    return append(&table->rules, &request->rule);
}

const sw_subnetra_rule *subnetra_table_find(const subnetra_table *table, sw_subnetra_cidr dst)
{
    for (size_t i = 0; i < table->rules.count; i++)
        if (sw_cidr_same_network(table->rules.items[i].dst, dst))
            return &table->rules.items[i];
    return NULL;
}

const sw_subnetra_rule *subnetra_table_match(const subnetra_table *table, sw_subnetra_cidr network)
{
    const sw_subnetra_rule *best = NULL;
    for (size_t i = 0; i < table->rules.count; i++) {
        const sw_subnetra_rule *rule = &table->rules.items[i];
        if (sw_cidr_covers(rule->dst, network) && (!best || rule->dst.prefix > best->dst.prefix))
            best = rule;
    }
    return best;
}

static void add_lines(sw_buffer *out, const char *verb, const subnetra_rule_list *rules, size_t first)
{
    for (size_t i = first; i < rules->count; i++)
        subnetra_add_rule_line(out, verb, &rules->items[i]);
}

void subnetra_table_show(const subnetra_table *table, sw_buffer *out)
{
    if (table->rules.count == 0)
        sw_buffer_printf(out, "# no policy rules\n");
    add_lines(out, "add", &table->rules, 0);
}

bool subnetra_table_save(const subnetra_table *table, const subnetra_table_files *files)
{
    sw_buffer whole = { 0 }, edits = { 0 };
    subnetra_table_show(table, &whole);
    add_lines(&edits, "del", &table->deleted, 0);
    add_lines(&edits, "add", &table->rules, table->implied_count);

    /* Ours first. Stock's alone would bring back the rules that were added, and also those deleted. */
    const char *path = files->edits.text;
    int err = whole.err ? -ENOMEM : rt_state_write(path, edits_format, &edits);
    if (!err)
        err = os_file_replace(path = files->whole.text, whole.data, whole.len);
    if (err)
        os_say("cannot save the policy to %s: %s", path, strerror(-err));
    sw_buffer_release(&whole);
    sw_buffer_release(&edits);
    return !err;
}

/* A file that cannot be read whole stops the node: it may hold a rule that was meant to drop something. */
static bool replay(subnetra_table *table, const char *path, sw_text lines, bool whole)
{
    size_t seen[2] = { 0 }; /* of each verb: a line may cost a pass over the table */
    for (unsigned number = whole ? 1 : 2; lines.at; number++) {
        sw_text line = sw_text_trim(sw_text_split(&lines, '\n'));
        subnetra_request request;
        if (line.len == 0 || line.at[0] == '#')
            continue;
        if (subnetra_request_parse(line, &request) ||
            (request.verb != SUBNETRA_POLICY_ADD && request.verb != SUBNETRA_POLICY_DEL)) {
            os_say("%s:%u: %s is not a rule", path, number, sw_text_quote(line).text);
            os_hint("correct or remove that line");
            return false;
        }
        bool implied = whole && contains(table->rules.items, table->implied_count, &request.rule);
        if (++seen[request.verb == SUBNETRA_POLICY_ADD] > SW_SUBNETRA_MAX_RULES ||
            (!implied && !subnetra_table_edit(table, &request))) {
            os_say("%s:%u: the policy is full: it holds %d rules, memory allowing", path, number,
                   SW_SUBNETRA_MAX_RULES);
            return false;
        }
    }
    return true;
}

/* A table starts with what its config implied, which tells one node's from another's. */
static bool starts_alike(const subnetra_table *table, sw_text lines)
{
    sw_subnetra_rule first;
    return table->implied_count && subnetra_next_rule(&lines, &first) &&
           contains(table->rules.items, 1, &first);
}

static bool import_whole(subnetra_table *table, const char *path, bool any)
{
    sw_buffer text = { 0 };
    int err = rt_read_text(path, &text);
    sw_text lines = { text.data, text.len };
    bool wanted = !err && (any || starts_alike(table, lines));
    if (wanted)
        os_say("restoring the policy that was saved in %s", path);
    bool ok = wanted ? replay(table, path, lines, true) : !err || err == -ENOENT;
    sw_buffer_release(&text);
    return ok;
}

bool subnetra_table_restore(subnetra_table *table, const subnetra_table_files *files, bool any)
{
    sw_buffer text = { 0 };
    sw_text lines;
    int err = rt_state_read(files->edits.text, edits_format, &text, &lines);
    bool ok = err == -ENOENT ? import_whole(table, files->whole.text, any)
                             : !err && replay(table, files->edits.text, lines, false);
    sw_buffer_release(&text);
    return ok;
}
