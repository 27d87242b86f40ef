/* Runs a command of the program with each of its allocations failing in turn. It brings in shortage.h. */
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include "cli/command.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/support/shortage.h"

typedef struct {
    int status;
    bool short_of_memory;
    char out[8192], err[1024];
} outcome;

static int capture(int fd)
{
    int saved = dup(fd), file = os_file_scratch(".");
    assert_true(saved >= 0 && file >= 0 && dup2(file, fd) == fd);
    close(file);
    return saved;
}

static void restore(int fd, int saved, char *text, size_t size)
{
    ssize_t len = pread(fd, text, size - 1, 0);
    text[SW_MAX(len, 0)] = '\0';
    dup2(saved, fd);
    close(saved);
}

/* With `n` of 0 none fails. A failure must print no result, and must blame the memory and not the input. */
static outcome run_short(size_t n, const cli_command *root, const char *const *words)
{
    const char *argv[16] = { root->name };
    int argc = 1, out = capture(STDOUT_FILENO), err = capture(STDERR_FILENO);
    for (; *words; words++)
        argv[argc++] = *words;
    countdown = n;
    outcome o = { .status = cli_run(root, argc, (char **)argv) };
    o.short_of_memory = n && disarm();
    restore(STDOUT_FILENO, out, o.out, sizeof o.out);
    restore(STDERR_FILENO, err, o.err, sizeof o.err);
    EXPECT(o.status == CLI_OK ||
               (o.short_of_memory && o.status == CLI_FAILED && !o.out[0] && strstr(o.err, "memory")),
           "%s, allocation %zu: status %d: %s", argv[1], n, o.status, o.err);
    return o;
}

#define RUN_SHORT(n, root, ...) run_short(n, root, (const char *[]){ __VA_ARGS__, NULL })

/* Makes a scratch directory the current one, until leave_scratch. */
static os_path enter_scratch(void)
{
    os_path directory = scratch_make();
    assert_int_equal(chdir(directory.text), 0);
    return directory;
}

static void leave_scratch(const os_path *directory)
{
    assert_int_equal(chdir("/"), 0);
    scratch_remove(directory);
}

static inline void write_file(const char *path, const char *text)
{
    assert_int_equal(os_file_replace(path, text, strlen(text)), 0);
}

/* For a command that changes nothing: it prints all that it should, or fails. */
static inline void expect_whole_or_nothing(const cli_command *root, const char *const *words)
{
    outcome whole = run_short(0, root, words), o;
    size_t n = 0, failures = 0;
    do {
        o = run_short(++n, root, words);
        failures += o.status != CLI_OK;
        EXPECT(o.status != CLI_OK || strcmp(o.out, whole.out) == 0 || strstr(o.out, "(out of memory)"),
               "%s, allocation %zu: %s", words[0], n, o.out);
    } while (o.short_of_memory);
    EXPECT(failures > 3, "only %zu allocations were seen", failures);
}

#define EXPECT_WHOLE_OR_NOTHING(root, ...)                                                                   \
    expect_whole_or_nothing(root, (const char *[]){ __VA_ARGS__, NULL })
