/* The policy in force: the rules that the config implies, less those the operator deleted, then those they
 * added. Only the edits are kept across a reload or a restart, so an implied rule goes when its peer does. */
#pragma once

#include "os/file.h"
#include "services/subnetra/request.h"

typedef struct {
    sw_subnetra_rule *items;
    size_t count, capacity;
} subnetra_rule_list;

/* Start from { 0 }. */
typedef struct {
    subnetra_rule_list rules;
    size_t implied_count; /* the first rules are the config's */
    subnetra_rule_list deleted;
} subnetra_table;

/* Builds the table for `config` with the edits of `old`. Stock gives a hub no rule for its own address; with
 * `reach_hub` we do. False if there are too many rules, or no memory. */
bool subnetra_table_build(subnetra_table *table, const sw_subnetra_config *config, bool reach_hub,
                          const subnetra_table *old);
void subnetra_table_release(subnetra_table *table);

/* Carries out `policy add` or `policy del`. False, with nothing changed, if the table or the memory is full.
 */
bool subnetra_table_edit(subnetra_table *table, const subnetra_request *request);

/* The rule that wins among those for just this prefix, or NULL. */
const sw_subnetra_rule *subnetra_table_find(const subnetra_table *table, sw_subnetra_cidr dst);

/* The rule that wins among those that cover all of this network, or NULL. */
const sw_subnetra_rule *subnetra_table_match(const subnetra_table *table, sw_subnetra_cidr network);

/* The reply to `policy show`. */
void subnetra_table_show(const subnetra_table *table, sw_buffer *out);

typedef struct {
    os_path whole; /* stock's file: the text of `policy show` */
    os_path edits; /* ours */
} subnetra_table_files;

/* Both explain a failure themselves. Where our file does not exist stock's is read, if it looks like this
 * node's or with `any`. */
bool subnetra_table_save(const subnetra_table *table, const subnetra_table_files *files);
bool subnetra_table_restore(subnetra_table *table, const subnetra_table_files *files, bool any);
