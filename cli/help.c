#include <stdio.h>

#include "cli/command.h"
#include "os/file.h"

static void add_indented(sw_buffer *out, const char *text)
{
    for (sw_text rest = sw_text_of(text); rest.at;) {
        sw_text line = sw_text_split(&rest, '\n');
        sw_buffer_printf(out, "  %.*s\n", (int)line.len, line.at);
    }
}

static void add_options(sw_buffer *out, const cli_command *command)
{
    sw_buffer_printf(out, "\nOptions:\n");
    for (const cli_option *option = command->options; option && option->name; option++) {
        if (!option->help)
            continue;
        char spelling[48], brief[] = { '-', cli_option_letter(command, option), ',', ' ', '\0' };
        snprintf(spelling, sizeof spelling, "%s--%s %s", brief[1] ? brief : "", option->name,
                 option->value ? option->value : "");
        sw_buffer_printf(out, "  %-23s %s\n", spelling, option->help);
    }
    sw_buffer_printf(out, "  %-23s %s\n", "-h, --help", "Show this help");
    if (command->commands)
        sw_buffer_printf(out, "  %-23s %s\n", "-V, --version", "Show the version");
}

void cli_print_help(const cli_call *call, int fd)
{
    const cli_command *command = call->command;
    const char *arguments = command->commands ? "COMMAND" : command->arguments;
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "Usage: %s%s%s%s\n\n%s.\n", call->path, arguments ? " " : "",
                     arguments ? arguments : "", command->options ? " [OPTION...]" : "", command->summary);
    if (command->details)
        sw_buffer_printf(&out, "%s\n", command->details);
    if (command->commands)
        sw_buffer_printf(&out, "\nCommands:\n");
    for (const cli_command *const *c = command->commands; c && *c; c++)
        sw_buffer_printf(&out, "  %-11s %s\n", (*c)->name, (*c)->summary);
    add_options(&out, command);
    sw_buffer_printf(&out, "\nExample:\n");
    add_indented(&out, command->example);
    os_write_all(fd, out.data, out.len);
    sw_buffer_release(&out);
}

char cli_option_letter(const cli_command *command, const cli_option *option)
{
    const cli_option *first = command->options;
    while (first->name[0] != option->name[0])
        first++;
    if (first != option || !command->letters || !strchr(command->letters, option->name[0]))
        return '\0';
    return option->name[0];
}
