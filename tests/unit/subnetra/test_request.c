/* The language of the control socket. */
#include "services/subnetra/request.h"
#include "tests/unit/support/test.h"

#define ADD "policy add --src 0.0.0.0/0 --dst 10.1.0.0/16"

static subnetra_request parse(const char *line)
{
    subnetra_request request;
    const char *error = subnetra_request_parse(sw_text_of(line), &request);
    EXPECT(!error, "'%s': %s", line, error);
    return request;
}

TEST(each_verb_is_known_and_words_after_it_are_ignored)
{
    static const struct {
        const char *line;
        subnetra_verb verb;
    } cases[] = {
        { "status", SUBNETRA_STATUS },
        { "status --json more", SUBNETRA_STATUS_JSON },
        { "policy   show more", SUBNETRA_POLICY_SHOW },
        { "save now", SUBNETRA_SAVE },
        { ADD, SUBNETRA_POLICY_ADD },
        /* Stock has none of these. */
        { "policy del --dst 10.1.0.0/16", SUBNETRA_POLICY_DEL },
        { "reload", SUBNETRA_RELOAD },
        { "rebind", SUBNETRA_REBIND },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++)
        EXPECT(parse(cases[i].line).verb == cases[i].verb, "'%s'", cases[i].line);
}

TEST(a_bad_line_has_an_error_name)
{
    static const char *const cases[][2] = {
        { "", "UnknownCommand" },
        { "STATUS", "UnknownCommand" },
        { "status --xml", "UnknownCommand" },
        { "policy\tshow", "UnknownCommand" },
        { "policy list", "UnknownCommand" },
        { ADD " --prio 1", "UnknownCommand" },
        { ADD " --action=drop", "UnknownCommand" },
        { "policy", "MissingArgument" },
        { "policy add --dst 10.1.0.0/16", "MissingArgument" },
        { "policy add --src 0.0.0.0/0", "MissingArgument" },
        { "policy del --target 2", "MissingArgument" },
        { ADD " --action", "MissingArgument" },
        { ADD " --dst", "MissingArgument" },
        { ADD " --action allow", "InvalidValue" },
        { ADD " --dst 10.1.0.0", "InvalidValue" },
        { ADD " --target 4294967296", "InvalidValue" },
        { ADD " --target -1", "InvalidValue" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        subnetra_request request;
        const char *error = subnetra_request_parse(sw_text_of(cases[i][0]), &request);
        EXPECT(error && strcmp(error, cases[i][1]) == 0, "'%s': %s", cases[i][0], error ? error : "accepted");
    }
}

TEST(flags_come_in_any_order_the_last_wins_and_the_default_is_drop)
{
    static const char *const cases[][2] = {
        { ADD, ADD " --action drop\n" },
        { ADD " --target 7", ADD " --action drop\n" },
        { ADD " --action forward", ADD " --action forward --target 0\n" },
        { ADD " --action forward --action drop", ADD " --action drop\n" },
        { "policy add --target 4294967295 --action forward --dst 1.1.1.1/1 --dst 010.2.3.4/16 --src "
          "1.2.3.4/8",
          "policy add --src 1.2.3.4/8 --dst 10.2.3.4/16 --action forward --target 4294967295\n" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        subnetra_request request = parse(cases[i][0]);
        sw_buffer shown = { 0 };
        subnetra_add_rule_line(&shown, "add", &request.rule);
        assert_string_equal(shown.data, cases[i][1]);
        sw_buffer_release(&shown);
    }
}

TEST(a_deletion_matches_on_the_fields_that_it_gives)
{
    static const struct {
        const char *line;
        bool matches;
    } cases[] = {
        { "policy del --dst 10.1.0.0/16", true },
        { "policy del --dst 10.1.9.9/16 --src 9.9.9.9/0 --action forward --target 7", true },
        { "policy del --dst 10.1.0.0/17", false },
        { "policy del --dst 10.0.0.0/8", false },
        { "policy del --dst 10.1.0.0/16 --src 10.0.0.0/8", false },
        { "policy del --dst 10.1.0.0/16 --action drop", false },
        { "policy del --dst 10.1.0.0/16 --target 0", false },
    };
    sw_subnetra_rule rule = parse(ADD " --action forward --target 7").rule;
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        subnetra_request request = parse(cases[i].line);
        EXPECT(subnetra_request_matches(&request, &rule) == cases[i].matches, "'%s'", cases[i].line);
    }
}

TEST(the_reply_to_policy_show_reads_back)
{
    sw_text none = sw_text_of("# no policy rules\n"),
            two = sw_text_of(ADD "\n" ADD " --action forward --target 7\n");
    sw_subnetra_rule rule;
    assert_false(subnetra_next_rule(&none, &rule));
    assert_true(subnetra_next_rule(&two, &rule) && !rule.forward);
    assert_true(subnetra_next_rule(&two, &rule) && rule.target == 7);
    assert_false(subnetra_next_rule(&two, &rule));
}
