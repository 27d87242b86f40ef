#include <errno.h>
#include <sys/stat.h>

#include "cli/lewes/commands.h"
#include "cli/lewes/ticket_text.h"
#include "cli/output.h"
#include "os/log.h"

static const rt_state_format format = { "sealwire-lewes-authority", 1 };

static sw_lewes_authority *authority_from(sw_text pem, const char *name)
{
    sw_lewes_authority *authority;
    sw_status status = sw_lewes_authority_new(pem, &authority);
    if (status == SW_ERR_NOT_FOUND)
        os_say("%s holds no ECASH SECRET KEY", name);
    else if (status != SW_OK)
        os_say("cannot use the secret key in %s: %s", name, sw_strerror(status));
    return authority;
}

static sw_lewes_authority *load(const char *directory)
{
    os_path path = os_path_format("%s/authority.key", directory);
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(path.text, format, &contents, &body);
    if (err == -ENOENT) {
        os_say("there is no authority's key at %s", path.text);
        os_hint("run 'sealwire lewes authority init', or name its --state-dir");
    }
    sw_lewes_authority *authority = err ? NULL : authority_from(sw_buffer_text(&contents), path.text);
    sw_buffer_release(&contents);
    return authority;
}

static sw_lewes_authority *generate(void)
{
    sw_lewes_authority *authority;
    sw_status status = sw_lewes_authority_generate(&authority);
    if (status != SW_OK)
        os_say("cannot make a key: %s", sw_strerror(status));
    return authority;
}

static sw_lewes_authority *import(const char *from)
{
    lewes_input input;
    sw_lewes_authority *authority =
        lewes_input_read(&input, from) ? authority_from(sw_buffer_text(&input.text), input.name) : NULL;
    sw_buffer_release(&input.text);
    return authority;
}

static bool was_written(const char *path, int err)
{
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    return !err;
}

/* Stores a new key unless there may be one, as behind a link to a disk that is not mounted. The caller holds
 * the directory's lock. */
static bool ensure_key(const char *directory, const char *from)
{
    os_path path = os_path_format("%s/authority.key", directory);
    if (lstat(path.text, &(struct stat){ 0 }) == 0 || errno != ENOENT) {
        os_say("%s is already there, and is kept", path.text);
        if (from)
            os_hint("name another --state-dir for the key of %s", from);
        return !from;
    }
    sw_lewes_authority *authority = from ? import(from) : generate();
    if (!authority)
        return false;
    char pem[SW_LEWES_PEM_TEXT];
    sw_buffer body = { 0 };
    sw_lewes_authority_format(authority, pem);
    sw_buffer_add(&body, pem, strlen(pem));
    bool stored = was_written(path.text, rt_state_write(path.text, format, &body));
    if (stored)
        os_say("the secret key is in %s: back it up, and share it with nobody", path.text);
    sw_wipe(pem, sizeof pem);
    sw_buffer_release(&body);
    sw_lewes_authority_free(authority);
    return stored;
}

static int publish(const cli_call *call, const char *directory, const sw_lewes_authority *authority)
{
    os_path path = os_path_format("%s/authority.pem", directory);
    char pem[SW_LEWES_PEM_TEXT];
    sw_lewes_verifier_format(sw_lewes_authority_verifier(authority), pem);
    if (!was_written(path.text, os_file_replace(path.text, pem, strlen(pem))))
        return CLI_FAILED;
    sw_label fingerprint = lewes_fingerprint(sw_text_of(pem));
    os_say("the public key is in %s, and its fingerprint is %s", path.text, fingerprint.text);
    if (cli_value(call, "json"))
        return cli_print_json(json_pack("{ss ss}", "public_key", pem, "fingerprint", fingerprint.text));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "%s", pem);
    return cli_print(&out);
}

static int init(const cli_call *call)
{
    os_path directory;
    if (!cli_state_directory(call, "lewes", &directory))
        return CLI_FAILED;
    int lock = os_lock_directory(directory.text, OS_LOCK_PATIENCE_MS);
    bool has_key =
        was_written(directory.text, SW_MIN(lock, 0)) && ensure_key(directory.text, cli_value(call, "from"));
    sw_lewes_authority *authority = has_key ? load(directory.text) : NULL;
    int status = authority ? publish(call, directory.text, authority) : CLI_FAILED;
    sw_lewes_authority_free(authority);
    os_close(&lock);
    return status;
}

/* A book starts today, or tomorrow for a buyer whose clock is just past midnight. */
static bool is_grantable(const sw_lewes_order_info *order, const sw_lewes_ticket_type *only)
{
    uint32_t today = lewes_today();
    if (only && order->type != *only) {
        os_say("the request is for %s tickets, not %s", lewes_ticket_type_name(order->type),
               lewes_ticket_type_name(*only));
        return false;
    }
    if (order->expiry_day < today || lewes_first_day(order->expiry_day) > (uint64_t)today + SW_LEWES_DAY) {
        os_say("the request is for %s, and today is %s",
               lewes_format_book(order->type, order->expiry_day).text, lewes_format_day(today).text);
        os_hint("check both clocks, and ask the buyer for a new request");
        return false;
    }
    return true;
}

static int print_answer(const cli_call *call, const sw_lewes_verifier *key, const uint8_t *answer,
                        const sw_lewes_order_info *order)
{
    char user_key[2 * SW_LEWES_USER_KEY_SIZE + 1];
    sw_buffer out = { 0 };
    sw_hex_encode(user_key, order->user_key, sizeof order->user_key);
    lewes_public_key_write(&out, key);
    lewes_letter_write(&out, &lewes_answer_letter, answer);
    int status =
        cli_value(call, "json") && !out.err
            ? cli_print_json(lewes_book_json(order->type, order->expiry_day,
                                             json_pack("{ss ss}", "user_key", user_key, "answer", out.data)))
            : cli_print(&out);
    sw_buffer_release(&out);
    if (status == CLI_OK)
        os_say("issued %s, to the user key %s", lewes_format_book(order->type, order->expiry_day).text,
               user_key);
    return status;
}

static int answer_order(const cli_call *call, const sw_lewes_authority *authority, const uint8_t *order,
                        const sw_lewes_ticket_type *only)
{
    uint8_t answer[SW_LEWES_ANSWER_SIZE];
    sw_lewes_order_info info = { .size = sizeof info };
    if (sw_lewes_order_read(order, &info) != SW_OK ||
        sw_lewes_authority_issue(authority, NULL, order, answer) != SW_OK) {
        os_say("the request is damaged or forged: its proof does not hold");
        os_hint("ask the buyer for a new request");
        return CLI_FAILED;
    }
    return is_grantable(&info, only)
               ? print_answer(call, sw_lewes_authority_verifier(authority), answer, &info)
               : CLI_FAILED;
}

static int issue(const cli_call *call)
{
    sw_lewes_ticket_type only;
    if (!lewes_ticket_type_option(call, &only))
        return CLI_USAGE;
    os_path root = os_state_directory(cli_value(call, "state-dir"));
    sw_lewes_authority *authority = load(os_path_format("%s/lewes", root.text).text);
    lewes_input input = { 0 };
    uint8_t order[SW_LEWES_ORDER_SIZE];
    int status = CLI_FAILED;
    if (authority && lewes_input_read(&input, call->argument_count ? call->arguments[0] : NULL) &&
        lewes_letter_read(&input, &lewes_request_letter, order))
        status = answer_order(call, authority, order, cli_value(call, "type") ? &only : NULL);
    sw_buffer_release(&input.text);
    sw_lewes_authority_free(authority);
    return status;
}

static const cli_command init_command = {
    .name = "init",
    .summary = "Make the authority's keys, and print the public one",
    .details =
        "Give the public key to each gateway, and publish it for buyers to pin. A key that is already\n"
        "there is kept, and printed again.",
    .example = "sealwire lewes authority init > authority.pem",
    .options = (const cli_option[]){ LEWES_STATE_OPTION,
                                     { "from", "FILE", "Take this secret key, in Nym's PEM, and make none" },
                                     LEWES_JSON_OPTION,
                                     { 0 } },
    .run = init,
};

static const cli_command issue_command = {
    .name = "issue",
    .arguments = "[FILE]",
    .summary = "Answer a wallet's request with a book of 50 tickets",
    .details =
        "Reads the request from FILE or the standard input. Taking payment first is up to you. Answering\n"
        "a request again is safe: the buyer gets the same book.",
    .example = "sealwire lewes authority issue request.txt > answer.txt",
    .options = (const cli_option[]){ LEWES_STATE_OPTION,
                                     { "type", "TYPE", "Refuse a request for any other type of ticket" },
                                     LEWES_JSON_OPTION,
                                     { 0 } },
    .run = issue,
};

const cli_command lewes_authority = {
    .name = "authority",
    .summary = "Issue books of anonymous tickets",
    .example = "sealwire lewes authority init > authority.pem",
    .commands = (const cli_command *const[]){ &init_command, &issue_command, NULL },
};
