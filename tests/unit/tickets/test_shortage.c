/* Each command, and a spend, with its Nth allocation failed, for every N. The sanitizer build finds what
 * leaks. */
#include <fcntl.h>
#include <unistd.h>

#include "cli/lewes/commands.h"
#include "services/lewes/tickets/wallet_file.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/support/shortage.h"

static int pay(const cli_call *call)
{
    lewes_wallet_options wallet = { .state_dir = cli_value(call, "state-dir") };
    lewes_spend spend = { .type = SW_LEWES_WIREGUARD_ENTRY };
    uint8_t stored[SW_LEWES_MAX_TICKET];
    size_t len;
    if (lewes_wallet_take(&wallet, &spend) == LEWES_WALLET_FAILED)
        return CLI_FAILED;
    sw_lewes_ticket_export(sw_bytes(spend.ticket, spend.ticket_len), stored, sizeof stored, &len);
    return os_write_all(STDOUT_FILENO, stored, len) != 0;
}

static int commit(const cli_call *call)
{
    lewes_wallet_options wallet = { .state_dir = cli_value(call, "state-dir") };
    lewes_spend spend = { .type = SW_LEWES_WIREGUARD_ENTRY };
    return lewes_wallet_take(&wallet, &spend) != LEWES_WALLET_PENDING ||
           !lewes_wallet_commit(&wallet, &spend, LEWES_SPEND_GONE);
}

static const cli_option options[] = { LEWES_STATE_OPTION, { 0 } };
static const cli_command pay_command = { .name = "pay", .options = options, .run = pay };
static const cli_command commit_command = { .name = "commit", .options = options, .run = commit };
static const cli_command root = {
    .name = "lewes",
    .commands = (const cli_command *const[]){ &lewes_authority, &lewes_wallet, &lewes_ticket, &pay_command,
                                              &commit_command, NULL },
};

static int redirect(int fd, const char *path)
{
    int saved = dup(fd), file = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    assert_true(saved >= 0 && file >= 0 && dup2(file, fd) == fd);
    close(file);
    return saved;
}

static void restore(int fd, int saved)
{
    dup2(saved, fd);
    close(saved);
}

static const char *command, *output;

static int run(size_t n, bool *was_short)
{
    char line[128], *argv[16] = { 0 }, *rest = line;
    int argc = 0;
    snprintf(line, sizeof line, "lewes %s --state-dir .", command);
    while (rest)
        argv[argc++] = strsep(&rest, " ");
    int out = redirect(STDOUT_FILENO, output), err = redirect(STDERR_FILENO, "said");
    countdown = n;
    int status = cli_run(&root, argc, argv);
    *was_short = disarm();
    restore(STDOUT_FILENO, out);
    restore(STDERR_FILENO, err);
    return status;
}

static sw_buffer contents(const char *path)
{
    sw_buffer text = { 0 };
    os_file_read(path, RT_MAX_TEXT, &text);
    return text;
}

/* A failure must name its cause, print nothing, and keep what the wallet held. A request is stored before it
 * is printed, so that may be added. */
static bool try_command(size_t n)
{
    bool was_short;
    sw_buffer before = contents("lewes/wallet/tickets");
    int status = run(n, &was_short);
    sw_buffer said = contents("said"), printed = contents(output), after = contents("lewes/wallet/tickets");
    EXPECT(status == was_short, "%s, %zu: status %d: %s", command, n, status, said.data);
    EXPECT(!was_short || (strstr(said.data, "memory") && !strstr(said.data, "damaged") && !printed.len),
           "%s, %zu: %s", command, n, said.data);
    sw_buffer_truncate(&after, before.len);
    EXPECT(!was_short || sw_text_equal(sw_buffer_text(&after), sw_buffer_text(&before)),
           "%s, %zu: the wallet changed", command, n);
    sw_buffer_release(&before);
    sw_buffer_release(&said);
    sw_buffer_release(&printed);
    sw_buffer_release(&after);
    return was_short;
}

static void starve(const char *words, const char *file)
{
    command = words;
    output = file;
    for_each_allocation(try_command, 3);
}

TEST(a_failed_allocation_is_a_clean_error_and_loses_nothing)
{
    os_path directory = scratch_make();
    assert_int_equal(chdir(directory.text), 0);
    lewes_format_day(0); /* so that the C library has loaded its time zone */
    starve("authority init --json", "out");
    starve("wallet request --authority lewes/authority.pem", "request");
    starve("authority issue request", "answer");
    starve("wallet add answer", "out");
    starve("pay", "ticket");
    starve("ticket verify ticket --json", "out");
    starve("wallet list", "out");
    starve("commit", "out");
    starve("wallet list --json", "out");
    sw_buffer listing = contents("out");
    assert_non_null(strstr(listing.data, "\"tickets\":49,\"pending\":0"));
    sw_buffer_release(&listing);
    scratch_remove(&directory);
}
