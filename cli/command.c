#include "cli/command.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "os/log.h"

int cli_usage_error(const cli_call *call, const char *format, ...)
{
    char message[512];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    os_say("%s", message);
    os_hint("see '%s --help'", call->path);
    return CLI_USAGE;
}

static int unknown(const cli_call *call, const char *kind, sw_text word, const char *dashes,
                   const char *guess)
{
    if (!guess)
        return cli_usage_error(call, "unknown %s %s", kind, sw_text_quote(word).text);
    return cli_usage_error(call, "unknown %s %s; did you mean '%s%s'?", kind, sw_text_quote(word).text,
                           dashes, guess);
}

static bool is_option(const char *word)
{
    return word[0] == '-' && word[1];
}

/* Looks in a command, or in all that a group holds. */
static const cli_option *find_option(const cli_command *command, sw_text word)
{
    for (const cli_option *option = command->options; option && option->name; option++)
        if (word.len == 2 ? word.at[1] == cli_option_letter(command, option)
                          : word.len > 2 && word.at[1] == '-' &&
                                sw_text_is((sw_text){ word.at + 2, word.len - 2 }, option->name))
            return option;
    const cli_option *found = NULL;
    for (const cli_command *const *c = command->commands; c && *c && !found; c++)
        found = find_option(*c, word);
    return found;
}

/* The word after this one, and after its value if it is an option that takes one. */
static char **next_word(const cli_command *command, char **word)
{
    const cli_option *option = is_option(*word) ? find_option(command, sw_text_of(*word)) : NULL;
    return word + 1 + (option && option->value && word[1]);
}

/* The first word that is neither an option nor an option's value, or the NULL at the end. */
static char **find_word(const cli_command *group, char **words)
{
    while (*words && is_option(*words))
        words = next_word(group, words);
    return words;
}

/* Follows the words down from a group for as long as they name commands, and removes those words. */
static int descend(cli_call *call, char **words)
{
    for (char **word; call->command->commands && *(word = find_word(call->command, words));) {
        const cli_command *const *c = call->command->commands;
        sw_guess guess = { .typed = sw_text_of(*word) };
        for (; *c && strcmp((*c)->name, *word) != 0; c++)
            sw_guess_offer(&guess, (*c)->name);
        if (*c) {
            size_t used = strlen(call->path);
            snprintf(call->path + used, sizeof call->path - used, " %s", *word);
            call->command = *c;
            for (; *word; word++)
                word[0] = word[1];
        } else if (strcmp(*word, "help") == 0) {
            *word = "--help";
        } else {
            return unknown(call, "command", guess.typed, "", guess.best);
        }
    }
    return CLI_OK;
}

static bool mentions(const cli_command *command, char **words, const char *brief, const char *full)
{
    for (; *words && strcmp(*words, "--") != 0; words = next_word(command, words))
        if (strcmp(*words, brief) == 0 || strcmp(*words, full) == 0)
            return true;
    return false;
}

/* Takes the option at **words, and its value. */
static int take_option(cli_call *call, char ***words)
{
    sw_text value = sw_text_of(**words), word = sw_text_split(&value, '=');
    const cli_option *option = call->command->commands ? NULL : find_option(call->command, word);
    if (!option) {
        size_t dashes = strspn(word.at, "-");
        sw_guess guess = { .typed = { word.at + dashes, word.len - dashes } };
        for (const cli_option *known = call->command->options; known && known->name; known++)
            sw_guess_offer(&guess, known->name);
        return unknown(call, "option", word, "--", guess.best);
    }
    if (!option->value && value.at)
        return cli_usage_error(call, "--%s takes no value", option->name);
    if (option->value && !value.at)
        value.at = *++*words;
    if (option->value && (!value.at || !value.at[0]))
        return cli_usage_error(call, "--%s needs a value: %s", option->name, option->value);
    call->given[call->given_count++] =
        (cli_given){ option, option->value ? value.at : "", call->argument_count };
    return CLI_OK;
}

static int check_arguments(const cli_call *call)
{
    const char *usage = call->command->arguments ? call->command->arguments : "";
    size_t allowed = 0;
    for (sw_text rest = sw_text_of(usage); rest.len; allowed++) {
        sw_text name = sw_text_split(&rest, ' ');
        if (allowed >= call->argument_count && name.at[0] != '[')
            return cli_usage_error(call, "%.*s is missing", (int)name.len, name.at);
    }
    if (call->argument_count > allowed && !strstr(usage, "..."))
        return cli_usage_error(call, "unexpected argument %s",
                               sw_text_quote(sw_text_of(call->arguments[allowed])).text);
    return CLI_OK;
}

static int parse(cli_call *call, char **words)
{
    for (bool options = true; *words; words++) {
        if (options && strcmp(*words, "--") == 0)
            options = false;
        else if (!options || !is_option(*words))
            call->arguments[call->argument_count++] = *words;
        else if (take_option(call, &words) != CLI_OK)
            return CLI_USAGE;
    }
    return check_arguments(call);
}

static int dispatch(cli_call *call, char **words)
{
    if (descend(call, words) != CLI_OK)
        return CLI_USAGE;
    if (mentions(call->command, words, "-h", "--help")) {
        cli_print_help(call, STDOUT_FILENO);
        return CLI_OK;
    }
    if (mentions(call->command, words, "-V", "--version")) {
        printf("sealwire %s\n", sw_version());
        return CLI_OK;
    }
    if (parse(call, words) != CLI_OK)
        return CLI_USAGE;
    if (call->command->run)
        return call->command->run(call);
    cli_print_help(call, STDERR_FILENO);
    return CLI_USAGE;
}

int cli_run(const cli_command *root, int argc, char **argv)
{
    cli_call call = {
        .command = root,
        .arguments = calloc((size_t)argc + 1, sizeof *call.arguments),
        .given = calloc((size_t)argc + 1, sizeof *call.given),
    };
    snprintf(call.path, sizeof call.path, "%s", root->name);
    int status = CLI_FAILED;
    if (call.arguments && call.given)
        status = dispatch(&call, argv + (argc > 0));
    else
        os_say("out of memory");
    free(call.arguments);
    free(call.given);
    return status;
}
