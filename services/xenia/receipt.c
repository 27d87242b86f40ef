#include "services/xenia/receipt.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "crypto/random.h"
#include "os/clock.h"
#include "os/log.h"

const rt_state_format xenia_receipt_format = { "sealwire-xenia-receipt", 1 };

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
    int err = rt_state_write(receipt->path.text, xenia_receipt_format, &receipt->body);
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
    *receipt = (xenia_receipt){ .path = fresh_path(identity), .keys.size = sizeof receipt->keys };
    memcpy(receipt->keys.host_key, host ? identity->key : peer_key, SW_XENIA_KEY_SIZE);
    memcpy(receipt->keys.technician_key, host ? peer_key : identity->key, SW_XENIA_KEY_SIZE);
    sw_buffer_printf(&receipt->body, "host %s\ntechnician %s\n",
                     xenia_format_key(receipt->keys.host_key).text,
                     xenia_format_key(receipt->keys.technician_key).text);
}

static bool has_room(size_t *count, size_t max)
{
    if (*count == max)
        os_say("this session's receipt is full");
    return (*count)++ < max;
}

/* What an answer is checked against. */
typedef struct {
    uint64_t id;
    uint8_t type;
    sw_buffer plaintext;
} precedent;

static bool remember(xenia_receipt *receipt, const sw_xenia_message *message)
{
    precedent new = { message->id, message->type, { 0 } };
    bool kept = sw_buffer_try_add(&new.plaintext, message->record.at, message->record.len) &&
                sw_buffer_try_add(&receipt->precedents, &new, sizeof new);
    if (!kept)
        sw_buffer_release(&new.plaintext);
    return kept;
}

static void note_binding(void *unbound, const sw_xenia_ceremony *ceremony)
{
    *(bool *)unbound = ceremony->response && !ceremony->bound;
}

/* One record that an audit refuses would spoil the whole receipt, which its signer might well want. So each
 * is first audited beside the request and the response that have its id. */
static sw_status audit_ahead(xenia_receipt *receipt, const sw_xenia_message *message)
{
    const precedent *all = (void *)receipt->precedents.data;
    sw_xenia_record records[3];
    size_t count = 0;
    bool unbound = false;
    for (size_t i = 0; i < receipt->precedents.len / sizeof *all && count + 1 < SW_COUNT(records); i++)
        if (all[i].id == message->id)
            records[count++] = (sw_xenia_record){ all[i].type, sw_buffer_text(&all[i].plaintext) };
    records[count++] = (sw_xenia_record){ message->type, message->record };
    sw_xenia_audit_options options = receipt->keys;
    options.report = note_binding;
    options.context = &unbound;
    sw_status status = sw_xenia_audit(&options, records, count, &(sw_xenia_fault){ 0 });
    return unbound ? SW_ERR_AUTH : status;
}

bool xenia_receipt_add(xenia_receipt *receipt, const sw_xenia_message *message)
{
    if (!has_room(&receipt->records, SW_XENIA_MAX_RECORDS))
        return false;
    sw_status status = audit_ahead(receipt, message);
    if (status == SW_OK && message->type != SW_XENIA_REVOCATION && !remember(receipt, message))
        status = SW_ERR_NO_MEMORY;
    if (status != SW_OK) {
        os_say("a consent message is refused: %s",
               status == SW_ERR_AUTH ? "the receipt could not tie it to its request" : sw_strerror(status));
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
    char note[XENIA_NOTE_TEXT];
    va_list args;
    va_start(args, format);
    vsnprintf(note, sizeof note, format, args);
    va_end(args);
    os_say("%s", note);
    if (!has_room(&receipt->notes, XENIA_MAX_NOTES))
        return false;
    sw_buffer_printf(&receipt->body, "note %s\n", note);
    return save(receipt);
}

void xenia_receipt_end(xenia_receipt *receipt)
{
    if (receipt->records && access(receipt->path.text, F_OK) == 0)
        os_say("the receipt is %s", receipt->path.text);
    sw_buffer_release(&receipt->body);
    precedent *all = (void *)receipt->precedents.data;
    for (size_t i = 0; i < receipt->precedents.len / sizeof *all; i++)
        sw_buffer_release(&all[i].plaintext);
    sw_buffer_release(&receipt->precedents);
    receipt->records = 0;
}
