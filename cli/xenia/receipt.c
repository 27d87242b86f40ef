#include "cli/xenia/receipt.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/xenia/words.h"
#include "crypto/random.h"
#include "crypto/sha256.h"
#include "os/clock.h"
#include "os/log.h"

enum { MAX_NOTES = 4096 };

const cli_state_format xenia_receipt_format = { "sealwire-xenia-receipt", 1 };

static os_path fresh_path(const xenia_identity *identity)
{
    char stamp[32];
    struct tm parts;
    uint32_t random;
    sw_random(&random, sizeof random);
    strftime(stamp, sizeof stamp, "%Y%m%dT%H%M%SZ",
             gmtime_r(&(time_t){ (time_t)(os_wall_clock() / SW_SECOND) }, &parts));
    return os_path_format("%s/%s-%08x.receipt", identity->directory.text, stamp, random);
}

static bool save(const xenia_receipt *receipt)
{
    int err = cli_state_write(receipt->path.text, xenia_receipt_format, &receipt->body);
    if (err) {
        os_say("cannot save the receipt %s: %s", receipt->path.text, strerror(-err));
        os_hint("free some space there, or name a writable directory with --state-dir");
    }
    return !err;
}

bool xenia_receipt_probe(const xenia_identity *identity)
{
    xenia_receipt empty = { .path = fresh_path(identity) };
    return save(&empty) && unlink(empty.path.text) == 0;
}

void xenia_receipt_begin(xenia_receipt *receipt, const xenia_identity *identity, sw_xenia_role role,
                         const uint8_t peer_key[SW_XENIA_KEY_SIZE])
{
    bool host = role == SW_XENIA_HOST;
    *receipt = (xenia_receipt){ .path = fresh_path(identity) };
    sw_buffer_printf(&receipt->body, "host %s\ntechnician %s\n",
                     xenia_format_key(host ? identity->key : peer_key).text,
                     xenia_format_key(host ? peer_key : identity->key).text);
}

static bool has_room(size_t *count, size_t max)
{
    if (*count == max)
        os_say("this session's receipt is full");
    return (*count)++ < max;
}

typedef struct {
    uint64_t id;
    char digest[sizeof XENIA_DIGEST_PREFIX + 2 * (size_t)SW_SHA256_SIZE];
    bool answered;
} request;

static bool remember(xenia_receipt *receipt, const sw_xenia_message *message)
{
    request new = { message->id, XENIA_DIGEST_PREFIX, false };
    uint8_t digest[SW_SHA256_SIZE];
    sw_sha256(digest, message->record.at, message->record.len);
    sw_hex_encode(new.digest + strlen(new.digest), digest, sizeof digest);
    return sw_buffer_try_add(&receipt->requests, &new, sizeof new);
}

/* One record that an audit refuses would spoil the whole receipt, which its signer might well want. */
static bool fits(const xenia_receipt *receipt, const sw_xenia_message *message)
{
    request *all = (void *)receipt->requests.data;
    for (size_t i = 0; i < receipt->requests.len / sizeof *all; i++) {
        if (all[i].id != message->id)
            continue;
        size_t len = strlen(all[i].digest);
        bool repeated = message->type == SW_XENIA_RESPONSE && all[i].answered;
        all[i].answered |= message->type == SW_XENIA_RESPONSE;
        if (message->bind) /* it is ours, and the library wrote the digest */
            return true;
        return !repeated && message->data.len >= len && memcmp(message->data.at, all[i].digest, len) == 0 &&
               !memchr(message->data.at, '\0', message->data.len);
    }
    return false;
}

bool xenia_receipt_add(xenia_receipt *receipt, const sw_xenia_message *message)
{
    if (!has_room(&receipt->records, SW_XENIA_MAX_RECORDS))
        return false;
    if (message->type == SW_XENIA_REQUEST ? !remember(receipt, message) : !fits(receipt, message)) {
        os_say("a consent message is refused: the receipt could not tie it to its request");
        return false;
    }
    sw_buffer_printf(&receipt->body, "%02x ", message->type);
    char *hex = sw_buffer_extend(&receipt->body, 2 * message->record.len);
    if (hex)
        sw_hex_encode(hex, (const uint8_t *)message->record.at, message->record.len);
    sw_buffer_add(&receipt->body, "\n", 1);
    return save(receipt);
}

bool xenia_receipt_note(xenia_receipt *receipt, const char *format, ...)
{
    char note[512];
    va_list args;
    va_start(args, format);
    vsnprintf(note, sizeof note, format, args);
    va_end(args);
    os_say("%s", note);
    if (!has_room(&receipt->notes, MAX_NOTES))
        return false;
    sw_buffer_printf(&receipt->body, "note %s\n", note);
    return save(receipt);
}

void xenia_receipt_end(xenia_receipt *receipt)
{
    if (receipt->records && access(receipt->path.text, F_OK) == 0)
        os_say("the receipt is %s", receipt->path.text);
    sw_buffer_release(&receipt->body);
    sw_buffer_release(&receipt->requests);
    receipt->records = 0;
}
