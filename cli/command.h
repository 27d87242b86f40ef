/* Commands, their options and their help, all from one table. */
#pragma once

#include "core/remote.h"
#include "os/file.h"

enum { CLI_OK = 0, CLI_FAILED = 1, CLI_USAGE = 2 };

typedef struct {
    const char *name;  /* without the dashes */
    const char *value; /* its placeholder, or NULL for a flag */
    const char *help;  /* NULL: accepted, so that one set of flags serves a script, but unused and unlisted */
} cli_option;

typedef struct cli_call cli_call;

typedef struct cli_command {
    const char *name;
    const char *arguments; /* "FILE [NAME...]": the parser holds callers to it */
    const char *summary;
    const char *details; /* may be NULL */
    const char *example;
    const cli_option *options;                 /* NULL, or ends with { NULL } */
    const char *letters;                       /* "m": -m stands for the first option that starts so */
    const struct cli_command *const *commands; /* of a group; ends with NULL */
    int (*run)(const cli_call *call);          /* of any other; returns the exit status */
} cli_command;

typedef struct {
    const cli_option *option;
    const char *value;
    size_t position; /* how many arguments came before it */
} cli_given;

struct cli_call {
    const cli_command *command;
    char path[96]; /* "sealwire subnetra up" */
    const char **arguments;
    size_t argument_count;
    cli_given *given;
    size_t given_count;
};

int cli_run(const cli_command *root, int argc, char **argv);

/* The last value given, "" for a flag, or NULL. */
const char *cli_value(const cli_call *call, const char *option);

/* For an option that repeats: each value in turn, then NULL. Start `cursor` at 0. */
const char *cli_next_value(const cli_call *call, const char *option, size_t *cursor);

/* Leaves `number` alone if the option is not given. False after a usage error. */
bool cli_number(const cli_call *call, const char *option, uint32_t min, uint32_t max, uint32_t *number);

/* The same for a time: a number of seconds, or one such as "90s", "30m", "1h30m" or "2d". */
bool cli_duration(const cli_call *call, const char *option, uint32_t min, uint32_t max, uint32_t *seconds);

/* The same for "4096", "64k", "10MB" or "2 GiB", all by powers of 1024, and never 0. */
bool cli_size(const cli_call *call, const char *option, uint64_t *size);

/* Says what is wrong and where the help is. Returns CLI_USAGE. */
SW_PRINTF(2) int cli_usage_error(const cli_call *call, const char *format, ...);

/* Reads "PORT" or ":PORT", which mean loopback, or "ADDRESS:PORT". False after a usage error. */
bool cli_listen_address(const cli_call *call, const char *option, sw_endpoint *address);

/* rt_state_directory, for --state-dir. */
bool cli_state_directory(const cli_call *call, const char *beneath, os_path *directory);

/* The short form of one of the command's options, or NUL. */
char cli_option_letter(const cli_command *command, const cli_option *option);

void cli_print_help(const cli_call *call, int fd);
