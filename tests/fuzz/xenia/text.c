/* What people hand to the program: a code, a line of the menu, an allow-list and a receipt; and a hello. */
#include "cli/output.h"
#include "cli/xenia/commands.h"
#include "services/xenia/code.h"
#include "services/xenia/hello.h"
#include "services/xenia/host/allow_list.h"
#include "services/xenia/technician/menu.h"
#include "tests/fuzz/program.h"

enum { KEY_DIGITS = 2 * SW_XENIA_KEY_SIZE };

static void check_code(sw_text text)
{
    xenia_code code, again;
    if (xenia_code_parse(text, &code))
        return;
    sw_label shown = xenia_code_format(&code);
    assert_true(is_printable(shown.text));
    assert_null(xenia_code_parse(sw_text_of(shown.text), &again));
    assert_memory_equal(&code, &again, sizeof code);
    for (size_t i = 0; i < sizeof code; i++) {
        xenia_code mistyped = code;
        char *c = (char *)&mistyped + i;
        *c = *c == 'x' ? 'y' : 'x';
        assert_non_null(xenia_code_parse(sw_bytes(&mistyped, sizeof mistyped), &again));
    }
}

/* A path is never empty, and is a part of what was typed. */
static void check_menu_line(sw_text text)
{
    sw_buffer line = { 0 };
    sw_buffer_add(&line, text.at, text.len);
    xenia_menu_choice choice = xenia_menu_parse(line.data);
    const char *path = choice.files.path;
    if (choice.action == XENIA_DO_FILES)
        assert_true(*path && (strcmp(path, ".") == 0 || (path > line.data && path < line.data + line.len)));
    sw_buffer_release(&line);
}

static bool starts_with_key(sw_text line, uint8_t key[SW_XENIA_KEY_SIZE])
{
    return line.len >= KEY_DIGITS && sw_hex_decode(key, SW_XENIA_KEY_SIZE, sw_bytes(line.at, KEY_DIGITS));
}

/* No line is passed over in silence, and one that is commented out admits nobody. */
static void check_entries(const sw_buffer *list)
{
    sw_buffer disabled = { 0 };
    size_t entries = 0;
    for (sw_text rest = sw_buffer_text(list); rest.at;) {
        sw_text line = sw_text_trim(sw_text_split(&rest, '\n')), name = { "", 0 };
        uint8_t key[SW_XENIA_KEY_SIZE];
        if (line.len == 0 || line.at[0] == '#')
            continue;
        entries++;
        assert_true(starts_with_key(line, key) && xenia_allow_list_find(list, key, &name));
        assert_true(name.at >= list->data + KEY_DIGITS && name.at + name.len <= line.at + line.len);
        assert_null(memchr(name.at, '\n', name.len));
        sw_buffer_printf(&disabled, "\n#");
        sw_buffer_add(&disabled, line.at, line.len);
        assert_false(xenia_allow_list_find(&disabled, key, &name));
    }
    assert_true(entries > 0);
    sw_buffer_release(&disabled);
}

static void check_allow_list(const char *path)
{
    sw_buffer list = { 0 };
    if (SUCCEEDS(xenia_allow_list_load(path, &list)))
        check_entries(&list);
    sw_buffer_release(&list);
}

static bool audit(char *path, char *option)
{
    return SUCCEEDS(cli_run(&xenia_audit, 3, (char *[]){ "audit", path, option, NULL }) == CLI_OK);
}

/* People are told all that scripts are. */
static void check_receipt(char *path)
{
    if (!audit(path, "--json"))
        return;
    json_t *report = json_loadb(printed().at, printed().len, 0, NULL), *requests, *notes;
    const char *host, *technician;
    assert_true(json_unpack(report, "{ss ss so so}", "host", &host, "technician", &technician, "requests",
                            &requests, "notes", &notes) == 0);
    assert_true(json_array_size(requests) > 0 && audit(path, "--"));
    assert_true(strstr(printed().at, host) && strstr(printed().at, technician));
    for (size_t i = 0; i < json_array_size(notes); i++) {
        const char *note = json_string_value(json_array_get(notes, i));
        assert_true(!strchr(note, '\n') && strstr(printed().at, note));
    }
    json_decref(report);
}

static void fuzz(sw_reader input)
{
    sw_text text = sw_bytes(input.pos, input.left);
    os_path path = scratch_file("input", text);
    check_code(text);
    check_menu_line(text);
    assert_int_equal(xenia_hello_read(text).password.secret_len > 0, text.len > 44);
    check_allow_list(path.text);
    check_receipt(path.text);
}
