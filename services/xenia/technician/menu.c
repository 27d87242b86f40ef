#include "services/xenia/technician/menu.h"

#include <unistd.h>

#include "os/file.h"
#include "services/xenia/format.h"

enum { CTRL_C = 3, PAGE_MARGIN = 4 };

/* ---- A line ---- */

/* Returns the string without the space around it. */
static char *trim(char *string)
{
    sw_text kept = sw_text_trim(sw_text_of(string));
    char *start = kept.len ? string + (kept.at - string) : string;
    start[kept.len] = '\0';
    return start;
}

/* Finds an option that stands as a word of its own. */
static char *find_option(char *arguments, const char *option)
{
    size_t len = strlen(option);
    for (char *at = strstr(arguments, option); at; at = strstr(at + 1, option))
        if ((at == arguments || at[-1] == ' ') && (at[len] == ' ' || at[len] == '\0'))
            return at;
    return NULL;
}

/* A path is all that is not an option, so it may have spaces. */
static xenia_menu_choice parse_transfer(xenia_file_verb verb, char *arguments)
{
    xenia_file_request request = { .verb = verb };
    char *replace = find_option(arguments, "--replace"), *to = find_option(arguments, "--to");
    if (replace)
        memset(replace, ' ', strlen("--replace"));
    request.replace = replace;
    if (to) {
        *to = '\0';
        request.to = trim(to + strlen("--to"));
    }
    request.path = trim(arguments);
    if (!*request.path || (request.to && !*request.to))
        return (xenia_menu_choice){ .action = XENIA_DO_UNKNOWN };
    return (xenia_menu_choice){ XENIA_DO_FILES, .files = request };
}

static xenia_menu_choice parse_pan(const char *direction)
{
    xenia_menu_choice choice = { .action = XENIA_DO_PAN };
    if (strcmp(direction, "up") == 0)
        choice.down = -1;
    else if (strcmp(direction, "down") == 0)
        choice.down = 1;
    else if (strcmp(direction, "left") == 0)
        choice.right = -1;
    else if (strcmp(direction, "right") == 0)
        choice.right = 1;
    else
        choice.action = XENIA_DO_UNKNOWN;
    return choice;
}

xenia_menu_choice xenia_menu_parse(char *line)
{
    line = trim(line);
    sw_text verb = { line, strcspn(line, " ") };
    char *rest = trim(line + verb.len);
    xenia_menu_choice choice = { .action = XENIA_DO_UNKNOWN };
    if (sw_text_is(verb, "get") || sw_text_is(verb, "put"))
        return parse_transfer(sw_text_is(verb, "get") ? XENIA_GET : XENIA_PUT, rest);
    if (sw_text_is(verb, "ls"))
        return (xenia_menu_choice){ XENIA_DO_FILES, .files = { XENIA_LIST, .path = *rest ? rest : "." } };
    if (sw_text_is(verb, "pan"))
        return parse_pan(rest);
    if (sw_text_is(verb, "scope") && xenia_scope_parse(sw_text_of(rest), &choice.scope))
        choice.action = XENIA_DO_SCOPE;
    else if (sw_text_is(verb, "shell"))
        choice.action = XENIA_DO_SHELL;
    else if (sw_text_is(verb, "revoke"))
        choice.action = XENIA_DO_REVOKE;
    else if (sw_text_is(verb, "quit"))
        choice.action = XENIA_DO_QUIT;
    else if (verb.len == 0)
        choice.action = XENIA_DO_NOTHING;
    return choice;
}

void xenia_menu_open(xenia_menu *menu)
{
    menu->state = XENIA_MENU_READING;
    menu->line = (xenia_line){ 0 };
    xenia_display_open_dialog(
        menu->display, "ls [PATH]   get PATH   put PATH   (these two take --to PATH and --replace)\n"
                       "scope view|input|files|shell   shell   pan up|down|left|right   revoke   quit\n"
                       "Enter goes back, and Ctrl-] sends that key itself\n"
                       "xenia> ");
}

void xenia_menu_close(xenia_menu *menu)
{
    menu->state = XENIA_MENU_CLOSED;
    xenia_display_close_dialog(menu->display);
}

/* ---- A listing ---- */

static size_t rows_of(size_t len, os_window size)
{
    return 1 + len / size.columns;
}

static void show_page(xenia_menu *menu)
{
    const xenia_listing *listing = menu->listing;
    os_window size = os_terminal_size();
    sw_buffer text = { 0 };
    for (size_t rows = 0; menu->listed < listing->count && (rows == 0 || rows + PAGE_MARGIN < size.rows);) {
        size_t before = text.len;
        xenia_entry_format(&listing->entries[menu->listed++], &text);
        rows += rows_of(text.len - before, size);
    }
    if (menu->listed < listing->count)
        sw_buffer_printf(&text, "%zu of %zu entries. Any key shows more, and q goes back ", menu->listed,
                         listing->count);
    else
        sw_buffer_printf(&text, "%zu %s. Any key goes back ", listing->count,
                         listing->count == 1 ? "entry" : "entries");
    xenia_display_open_dialog(menu->display, sw_buffer_text(&text).at);
    sw_buffer_release(&text);
}

void xenia_menu_page(xenia_menu *menu, const xenia_listing *listing)
{
    menu->state = XENIA_MENU_PAGING;
    menu->listing = listing;
    menu->listed = 0;
    show_page(menu);
}

static void end_line_and_close(xenia_menu *menu)
{
    os_write_all(STDERR_FILENO, "\r\n", 2);
    xenia_menu_close(menu);
}

xenia_menu_choice xenia_menu_on_key(xenia_menu *menu, char key)
{
    if (menu->state == XENIA_MENU_PAGING) {
        if (menu->listed == menu->listing->count || key == 'q' || key == CTRL_C)
            end_line_and_close(menu);
        else
            show_page(menu);
    } else if (key == XENIA_MENU_KEY && menu->line.len == 0) {
        end_line_and_close(menu);
        return (xenia_menu_choice){ .action = XENIA_DO_SEND_MENU_KEY };
    } else if (xenia_line_take(&menu->line, key)) {
        xenia_menu_close(menu);
        return xenia_menu_parse(menu->line.text);
    }
    return (xenia_menu_choice){ .action = XENIA_DO_NOTHING };
}
