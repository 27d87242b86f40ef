#include "services/xenia/receipt.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "crypto/random.h"
#include "os/clock.h"
#include "os/log.h"
#include "runtime/format.h"

const rt_state_format xenia_receipt_format = { "sealwire-xenia-receipt", 2 };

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
    if (!save(&empty))
        return false;
    return unlink(empty.path.text) == 0;
}

xenia_signed_line xenia_signed_line_of(sw_sha256_state hash)
{
    xenia_signed_line line;
    memcpy(line.label, "sealwire xenia 1 receipt", sizeof line.label);
    sw_sha256_finish(&hash, line.digest);
    return line;
}

static void add_hex_and_end_line(sw_buffer *body, sw_text bytes)
{
    char *hex = sw_buffer_extend(body, 2 * bytes.len);
    if (hex)
        sw_hex_encode(hex, (const uint8_t *)bytes.at, bytes.len);
    sw_buffer_add(body, "\n", 1);
}

/* Its signature covers every line before it too. */
static void add_signed_line(xenia_receipt *receipt, const char *kind, const char *text)
{
    sw_buffer *body = &receipt->body;
    sw_sha256_state hash;
    sw_signing_key key;
    uint8_t signature[SW_SIGNATURE_SIZE];
    sw_buffer_printf(body, "%s %s%s%s", kind, rt_format_date(os_wall_clock() / SW_SECOND).text,
                     *text ? " " : "", text);
    sw_sha256_start(&hash);
    sw_sha256_add(&hash, sw_buffer_text(body).at, body->len);
    xenia_signed_line line = xenia_signed_line_of(hash);
    sw_signing_key_init(&key, receipt->identity->seed);
    sw_sign(signature, &key, &line, sizeof line);
    sw_wipe(&key, sizeof key);
    sw_buffer_add(body, " ", 1);
    add_hex_and_end_line(body, sw_bytes(signature, sizeof signature));
}

void xenia_receipt_begin(xenia_receipt *receipt, const xenia_identity *identity, sw_xenia_role role,
                         const uint8_t peer_key[SW_XENIA_KEY_SIZE])
{
    bool host = role == SW_XENIA_HOST;
    *receipt = (xenia_receipt){ .path = fresh_path(identity),
                                .identity = identity,
                                .keys.size = sizeof receipt->keys };
    memcpy(receipt->keys.host_key, host ? identity->key : peer_key, SW_XENIA_KEY_SIZE);
    memcpy(receipt->keys.technician_key, host ? peer_key : identity->key, SW_XENIA_KEY_SIZE);
    sw_buffer_printf(&receipt->body, "host %s\ntechnician %s\nwriter %s\n",
                     xenia_format_key(receipt->keys.host_key).text,
                     xenia_format_key(receipt->keys.technician_key).text, host ? "host" : "technician");
    add_signed_line(receipt, "start", "");
}

static bool has_room(size_t *count, size_t max)
{
    if (*count == max) {
        os_say("this session's receipt is full");
        return false;
    }
    (*count)++;
    return true;
}

static bool remember(xenia_receipt *receipt, const sw_xenia_message *message)
{
    xenia_precedent *all = realloc(receipt->precedents, (receipt->precedent_count + 1) * sizeof *all);
    if (!all)
        return false;
    receipt->precedents = all;
    xenia_precedent *new = &all[receipt->precedent_count];
    *new = (xenia_precedent){ .id = message->id, .type = message->type };
    if (!sw_buffer_try_add(&new->plaintext, message->record.at, message->record.len))
        return false;
    receipt->precedent_count++;
    return true;
}

static void check_binding(void *unbound, const sw_xenia_ceremony *ceremony)
{
    *(bool *)unbound = ceremony->response && !ceremony->bound;
}

/* One record that an audit refuses would spoil the whole receipt, which its signer might well want. So each
 * is first audited beside the request and the response that have its id. */
static sw_status audit_ahead(xenia_receipt *receipt, const sw_xenia_message *message)
{
    const xenia_precedent *all = receipt->precedents;
    sw_xenia_record records[3];
    size_t count = 0;
    bool unbound = false;
    for (size_t i = 0; i < receipt->precedent_count && count + 1 < SW_COUNT(records); i++)
        if (all[i].id == message->id)
            records[count++] = (sw_xenia_record){ all[i].type, sw_buffer_text(&all[i].plaintext) };
    records[count++] = (sw_xenia_record){ message->type, message->record };
    sw_xenia_audit_options options = receipt->keys;
    options.report = check_binding;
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
    size_t before = receipt->body.len;
    sw_buffer_printf(&receipt->body, "%02x ", message->type);
    add_hex_and_end_line(&receipt->body, message->record);
    if (save(receipt))
        return true;
    sw_buffer_truncate(&receipt->body, before); /* it will not be acted on, so no later save may have it */
    return false;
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
    add_signed_line(receipt, "note", note);
    return receipt->records ? save(receipt) : true;
}

bool xenia_receipt_end(xenia_receipt *receipt)
{
    bool exists = receipt->records && access(receipt->path.text, F_OK) == 0;
    if (exists) {
        add_signed_line(receipt, "end", "");
        save(receipt);
        os_say("the receipt is %s", receipt->path.text);
    }
    sw_buffer_release(&receipt->body);
    for (size_t i = 0; i < receipt->precedent_count; i++)
        sw_buffer_release(&receipt->precedents[i].plaintext);
    free(receipt->precedents);
    *receipt = (xenia_receipt){ .path = receipt->path };
    return exists;
}
