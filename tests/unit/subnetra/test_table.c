/* The operator's edits to the policy, across reloads and restarts. */
#include <limits.h>
#include <unistd.h>

#include "services/subnetra/parent/table.h"
#include "tests/unit/subnetra/hub.h"

#define TO(id) "policy add --src 0.0.0.0/0 --dst 10.0.0." #id "/32 --action forward --target " #id "\n"
#define LOCAL "policy add --src 0.0.0.0/0 --dst 10.0.0.1/32 --action forward --target 0\n"
#define DROP "policy add --src 0.0.0.0/0 --dst 10.9.0.0/16 --action drop\n"

static bool rebuild(subnetra_table *table, size_t peer_count, bool reach_hub)
{
    sw_subnetra_config *config = hub_config(peer_count, true);
    subnetra_table old = *table;
    bool built = subnetra_table_build(table, config, reach_hub, &old);
    subnetra_table_release(&old);
    sw_subnetra_config_free(config);
    return built;
}

static subnetra_table table_for(size_t peer_count)
{
    subnetra_table table = { 0 };
    assert_true(rebuild(&table, peer_count, false));
    return table;
}

static bool edit(subnetra_table *table, const char *line)
{
    subnetra_request request;
    assert_null(subnetra_request_parse(sw_text_trim(sw_text_of(line)), &request));
    return subnetra_table_edit(table, &request);
}

static void expect_shown(const subnetra_table *table, const char *want)
{
    sw_buffer shown = { 0 };
    subnetra_table_show(table, &shown);
    assert_string_equal(shown.data, want);
    sw_buffer_release(&shown);
}

TEST(unlike_stock_a_hub_can_have_a_rule_for_its_own_address)
{
    subnetra_table table = table_for(2);
    expect_shown(&table, TO(2) TO(3));
    assert_true(rebuild(&table, 2, true));
    expect_shown(&table, TO(2) TO(3) LOCAL);
    subnetra_table_release(&table);
}

TEST(rules_are_appended_even_twice_and_deleted_together)
{
    subnetra_table table = table_for(1);
    assert_true(edit(&table, DROP) && edit(&table, TO(2)) && edit(&table, DROP));
    expect_shown(&table, TO(2) DROP TO(2) DROP);
    assert_true(edit(&table, "policy del --dst 10.8.0.0/16") && edit(&table, "policy del --dst 10.0.0.2/32"));
    expect_shown(&table, DROP DROP);
    assert_true(edit(&table, "policy del --dst 10.9.0.0/16"));
    expect_shown(&table, "# no policy rules\n");
    subnetra_table_release(&table);
}

TEST(a_reload_keeps_the_edits_and_forgets_a_peer_that_left)
{
    subnetra_table table = table_for(2);
    assert_true(edit(&table, DROP) && edit(&table, "policy del --dst 10.0.0.3/32"));
    assert_true(rebuild(&table, 3, false) && rebuild(&table, 3, false));
    expect_shown(&table, TO(2) TO(4) DROP);
    assert_true(rebuild(&table, 1, false));
    expect_shown(&table, TO(2) DROP);
    assert_true(rebuild(&table, 2, false));
    expect_shown(&table, TO(2) TO(3) DROP);
    subnetra_table_release(&table);
}

TEST(a_full_table_refuses_a_rule_and_a_peer)
{
    subnetra_table table = table_for(1);
    for (size_t count = 1; count < SW_SUBNETRA_MAX_RULES; count++)
        assert_true(edit(&table, DROP));
    assert_false(edit(&table, DROP));
    assert_int_equal(table.rules.count, SW_SUBNETRA_MAX_RULES);
    assert_true(rebuild(&table, 1, false));
    assert_false(rebuild(&table, 2, false));
    subnetra_table_release(&table);
}

static char directory[PATH_MAX];
static subnetra_table_files files;
static const char *const whole = files.whole.text, *const edits = files.edits.text;

static void make_directory(void)
{
    const char *base = getenv("TMPDIR");
    snprintf(directory, sizeof directory, "%s/sealwire-XXXXXX", base ? base : P_tmpdir);
    assert_non_null(mkdtemp(directory));
    files = (subnetra_table_files){ os_path_format("%s/whole", directory),
                                    os_path_format("%s/edits", directory) };
}

static void remove_directory(void)
{
    unlink(whole);
    unlink(edits);
    assert_int_equal(rmdir(directory), 0);
}

/* With NULL, restoring must fail. */
static void expect_restored(size_t peer_count, const char *want)
{
    subnetra_table table = table_for(peer_count);
    assert_int_equal(subnetra_table_restore(&table, &files, true), want != NULL);
    if (want)
        expect_shown(&table, want);
    subnetra_table_release(&table);
}

/* Stock never reads its file back. */
TEST(saved_edits_apply_to_whatever_config_comes_next)
{
    make_directory();
    expect_restored(1, TO(2));
    subnetra_table table = table_for(3);
    assert_true(edit(&table, "policy del --dst 10.0.0.2/32") && edit(&table, "policy del --dst 10.0.0.3/32"));
    assert_true(edit(&table, DROP) && edit(&table, TO(3)) && subnetra_table_save(&table, &files));
    expect_restored(3, TO(4) DROP TO(3));
    expect_restored(4, TO(4) TO(5) DROP TO(3));
    expect_restored(1, DROP TO(3));
    subnetra_table_release(&table);
    remove_directory();
}

static void write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    EXPECT(file && fputs(text, file) >= 0 && fclose(file) == 0, "cannot write %s", path);
}

TEST(stocks_file_is_taken_over_until_there_is_one_of_ours)
{
    make_directory();
    write_file(whole, "# by hand\r\n\r\n" TO(2) DROP);
    expect_restored(2, TO(2) TO(3) DROP);
    write_file(edits, "# sealwire-subnetra-rules 1\n" LOCAL);
    expect_restored(2, TO(2) TO(3) LOCAL);
    remove_directory();
}

TEST(a_file_that_cannot_be_read_whole_is_refused)
{
    static const char *const texts[] = {
        "", DROP, "# sealwire-subnetra-rules 2\n", "# sealwire-subnetra-rules 1\nsave\n",
        "# sealwire-subnetra-rules 1\npolicy add --src 0.0.0.0/0 --dst 10.9.0.\n"
    };
    make_directory();
    for (size_t i = 0; i < SW_COUNT(texts); i++) {
        write_file(edits, texts[i]);
        expect_restored(1, NULL);
    }
    remove_directory();
}
