/* What the tests on recordings of the stock daemon share. */
#pragma once

#include "services/subnetra/parent/table.h"
#include "tests/unit/subnetra/parcel.h"
#include "tests/unit/support/vectors.h"

typedef struct {
    sw_subnetra_node *node;
    subnetra_table table;
} recorded_node;

recorded_node recorded_start(const json_t *config, uint64_t epoch);
void recorded_control(recorded_node *n, const char *line);
void recorded_stop(recorded_node *n);

parcel field_parcel(const json_t *object, const char *key);
sw_endpoint field_endpoint(const json_t *object, const char *key);

/* Since `before`, each of stock's counters must have risen by its number in `want`, or else not at all. */
void expect_stock_counters(const sw_subnetra_node *node, const counters *before, const json_t *want,
                           const char *where);
