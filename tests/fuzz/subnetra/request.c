/* Any lines may edit the table, and what `policy show` then prints reads back as the same rules. */
#include "services/subnetra/parent/table.h"
#include "tests/fuzz/fuzz.h"

static bool same_cidr(sw_subnetra_cidr a, sw_subnetra_cidr b)
{
    return a.address == b.address && a.prefix == b.prefix && a.prefix <= 32;
}

static void expect_round_trip(const subnetra_table *table)
{
    sw_buffer shown = { 0 };
    subnetra_table_show(table, &shown);
    sw_text lines = { shown.data, shown.len };
    sw_subnetra_rule got;
    for (size_t i = 0; i < table->rules.count; i++) {
        const sw_subnetra_rule *want = &table->rules.items[i];
        EXPECT(subnetra_next_rule(&lines, &got) && same_cidr(got.src, want->src) &&
                   same_cidr(got.dst, want->dst) && got.forward == want->forward &&
                   got.target == want->target,
               "rule %zu of\n%s", i, shown.data);
    }
    assert_false(subnetra_next_rule(&lines, &got));
    sw_buffer_release(&shown);
}

static void fuzz(sw_reader input)
{
    subnetra_table table = { 0 };
    for (sw_text lines = { (const char *)input.pos, input.left }; lines.at;) {
        subnetra_request request;
        if (subnetra_request_parse(sw_text_trim(sw_text_split(&lines, '\n')), &request) ||
            (request.verb != SUBNETRA_POLICY_ADD && request.verb != SUBNETRA_POLICY_DEL))
            continue;
        assert_true(subnetra_table_edit(&table, &request));
        for (size_t i = 0; request.verb == SUBNETRA_POLICY_DEL && i < table.rules.count; i++)
            assert_false(subnetra_request_matches(&request, &table.rules.items[i]));
    }
    expect_round_trip(&table);
    subnetra_table_release(&table);
}
