/* The small parsers of the program: entries, hellos and the menu. */
#include "services/xenia/hello.h"
#include "services/xenia/technician/menu.h"
#include "tests/unit/support/test.h"

TEST(an_entry_is_read_back_unless_its_name_could_lead_elsewhere)
{
    for (int i = 0; i < 5000; i++) {
        xenia_entry entry = { (xenia_entry_kind) "fxdls"[random_below(5)], .size = random_u64() >> 1 }, read;
        for (size_t at = random_below(4); at-- > 0;)
            entry.name[at] = "a./"[random_below(3)];
        bool is_plain = entry.name[0] && !strchr(entry.name, '/') && strcmp(entry.name, ".") != 0 &&
                        strcmp(entry.name, "..") != 0;
        uint8_t payload[XENIA_MAX_ENTRY];
        assert_int_equal(xenia_entry_read(sw_bytes(payload, xenia_entry_write(&entry, payload)), &read),
                         is_plain);
        if (is_plain)
            assert_true(read.kind == entry.kind && read.size == entry.size &&
                        strcmp(read.name, entry.name) == 0);
    }
}

TEST(a_hello_has_a_password_only_if_all_of_it_came)
{
    uint8_t payload[64];
    for (size_t len = 0; len <= sizeof payload; len++) {
        random_fill(payload, sizeof payload);
        xenia_hello hello = xenia_hello_read(sw_bytes(payload, len));
        assert_int_equal(hello.recording, len > 0 && payload[0] & 2);
        assert_int_equal(hello.password.secret_len, len >= 45 ? 32 : 0);
        if (len >= 45)
            assert_memory_equal(hello.password.secret, payload + 13, 32);
    }
}

TEST(a_transfer_takes_its_options_in_any_order_and_names_with_spaces)
{
    static const struct {
        const char *line, *path, *to;
        bool replace;
    } cases[] = {
        { " get  a file ", "a file", NULL, false },
        { "put --replace a", "a", NULL, true },
        { "put a --replace --to b c/", "a", "b c/", true },
        { "get a --to b --replace", "a", "b", true },
        { "get a--to --tool", "a--to --tool", NULL, false },
        { "ls", ".", NULL, false },
        { "get", NULL, NULL, false },
        { "get a --to", NULL, NULL, false },
        { "put --replace", NULL, NULL, false },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        char line[64];
        snprintf(line, sizeof line, "%s", cases[i].line);
        xenia_menu_choice choice = xenia_menu_parse(line);
        assert_int_equal(choice.action, cases[i].path ? XENIA_DO_FILES : XENIA_DO_UNKNOWN);
        if (!cases[i].path)
            continue;
        assert_string_equal(choice.files.path, cases[i].path);
        assert_string_equal(choice.files.to ? choice.files.to : "", cases[i].to ? cases[i].to : "");
        assert_int_equal(choice.files.replace, cases[i].replace);
    }
}
