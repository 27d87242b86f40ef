#include "services/xenia/files/transfer.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "core/cursor.h"
#include "runtime/format.h"
#include "services/xenia/files/path.h"

static const char *explain(int err)
{
    switch (-err) {
    case EXDEV:
        return "the path must stay inside the shared directory";
    case ELOOP:
        return "it is a symbolic link";
    case EEXIST:
        return "something of that name is already there, and nothing is replaced without --replace";
    case ENOTEMPTY:
        return "only a file can replace a file, and only a directory a directory";
    case EINVAL:
        return "it is not a regular file or a directory";
    case EPROTONOSUPPORT:
        return "the other side's sealwire is too old to move directories or replace files";
    case EMLINK:
        return "its directories are nested too deeply";
    case EBADMSG:
        return "it did not arrive whole";
    default:
        return strerror(-err);
    }
}

static void finish(xenia_transfer *t, bool failed)
{
    os_close(&t->file);
    xenia_walk_end(&t->walk);
    xenia_staging_close(&t->staging);
    t->state = XENIA_IDLE;
    t->failed = failed;
}

static void record_failure(xenia_transfer *t, const char *why)
{
    const char *what = t->state == XENIA_LISTING ? "listing" : "transfer";
    finish(t, true);
    xenia_receipt_note(t->receipt, "the %s of \"%s\" failed: %s", what, t->name.text, why);
}

/* A result is empty for success. */
static void fail(xenia_transfer *t, const char *why)
{
    xenia_session_send(t->session, XENIA_FILE_RESULT, why, strlen(why));
    record_failure(t, why);
}

static void succeed(xenia_transfer *t, const char *verb)
{
    sw_label files = { "" }, left_out = { "" };
    if (t->is_directory)
        snprintf(files.text, sizeof files.text, "a directory of %" PRIu64 " file%s, ", t->files,
                 rt_plural(t->files));
    if (t->left_out)
        snprintf(left_out.text, sizeof left_out.text, "; links and special files left out: %" PRIu64,
                 t->left_out);
    finish(t, false);
    xenia_receipt_note(t->receipt, "%s \"%s\", %s%" PRIu64 " bytes, sha256 %s%s", verb, t->name.text,
                       files.text, t->bytes, rt_format_hex(t->digest, sizeof t->digest).text, left_out.text);
}

void xenia_transfer_abort(xenia_transfer *t, const char *why)
{
    if (t->state != XENIA_IDLE)
        fail(t, why);
}

/* Without its "./" and "//", which could push the name out of sight. */
static xenia_shown show_path(sw_text path)
{
    sw_buffer kept = { 0 };
    for (bool first = true; path.at; first = false) {
        sw_text name = sw_text_split(&path, '/');
        if (path.at && (sw_text_is(name, ".") || (name.len == 0 && !first)))
            continue;
        sw_buffer_add(&kept, name.at, name.len);
        sw_buffer_add(&kept, "/", path.at != NULL);
    }
    xenia_shown shown = xenia_show(sw_buffer_text(&kept));
    sw_buffer_release(&kept);
    return shown;
}

static void begin(xenia_transfer *t, sw_text name)
{
    *t = (xenia_transfer){ t->session, t->receipt, .file = -1, .name = show_path(name) };
    sw_sha256_start(&t->hash);
}

/* Nothing moves that the receipt does not know of. */
static bool record_start(xenia_transfer *t, const char *verb, const xenia_offer *offer)
{
    t->is_directory = offer->kind == XENIA_ENTRY_DIRECTORY;
    t->file_size = t->is_directory ? 0 : offer->size;
    sw_label what = { "a directory" };
    if (!t->is_directory)
        snprintf(what.text, sizeof what.text, "%" PRIu64 " bytes", offer->size);
    if (xenia_receipt_note(t->receipt, "%s \"%s\", %s%s", verb, t->name.text, what.text,
                           offer->replace ? ", to replace what is there" : ""))
        return true;
    fail(t, "it cannot be recorded");
    return false;
}

/* The digest covers the entries too, as they are sent. */
static void count_entry(xenia_transfer *t, const xenia_entry *entry, sw_text payload)
{
    sw_sha256_add(&t->hash, payload.at, payload.len);
    t->file_size = xenia_entry_has_contents(entry) ? entry->size : 0;
    t->file_done = 0;
    t->files += xenia_entry_has_contents(entry);
    t->left_out += entry->kind == XENIA_ENTRY_LINK || entry->kind == XENIA_ENTRY_SPECIAL;
}

static void count_data(xenia_transfer *t, sw_text data)
{
    sw_sha256_add(&t->hash, data.at, data.len);
    t->file_done += data.len;
    t->bytes += data.len;
}

/* ---- Sending ---- */

static void send_offer(xenia_transfer *t, const xenia_offer *offer)
{
    uint8_t payload[2 + 8 + PATH_MAX];
    sw_writer w = { .pos = payload, .left = sizeof payload };
    bool extended = t->session->peer_said_hello;
    if (extended) {
        sw_write_le(&w, offer->kind, 1);
        sw_write_le(&w, offer->replace, 1);
    }
    sw_write_le(&w, offer->size, 8);
    sw_write(&w, offer->name.at, offer->name.len);
    xenia_session_send(t->session, extended ? XENIA_FILE_OFFER : XENIA_FILE_BEGIN, payload,
                       sizeof payload - w.left);
}

static int open_source(xenia_transfer *t, xenia_offer *offer)
{
    xenia_entry entry;
    int err = t->file < 0 ? t->file : xenia_entry_describe(t->file, NULL, &entry);
    if (err)
        return err;
    offer->kind = entry.kind;
    offer->size = entry.size;
    if (!t->session->peer_said_hello && (entry.kind == XENIA_ENTRY_DIRECTORY || offer->replace))
        return -EPROTONOSUPPORT;
    if (offer->name.len >= PATH_MAX)
        return -ENAMETOOLONG;
    if (entry.kind != XENIA_ENTRY_DIRECTORY)
        return xenia_entry_has_contents(&entry) ? 0 : -EINVAL;
    int directory = t->file;
    t->file = -1;
    return xenia_walk_start(&t->walk, directory, true);
}

void xenia_transfer_send(xenia_transfer *t, int fd, sw_text name, bool replace)
{
    xenia_offer offer = { .replace = replace, .name = name };
    begin(t, name);
    t->state = XENIA_SENDING;
    t->file = fd;
    int err = open_source(t, &offer);
    if (err)
        fail(t, explain(err));
    else if (record_start(t, "sending", &offer))
        send_offer(t, &offer);
}

static void send_entry(xenia_transfer *t, const xenia_entry *entry)
{
    uint8_t payload[XENIA_MAX_ENTRY];
    size_t len = xenia_entry_write(entry, payload);
    count_entry(t, entry, sw_bytes(payload, len));
    xenia_session_send(t->session, XENIA_FILE_ENTRY, payload, len);
}

static void send_next_entry(xenia_transfer *t)
{
    xenia_entry entry;
    os_close(&t->file);
    int err = xenia_walk_next(&t->walk, &entry, &t->file);
    if (!err) {
        send_entry(t, &entry);
        return;
    }
    char why[sizeof(xenia_shown) + 64];
    snprintf(why, sizeof why, "%s: \"%s\"", explain(err), xenia_show(sw_text_of(entry.name)).text);
    fail(t, why);
}

static void send_data(xenia_transfer *t)
{
    uint8_t piece[XENIA_MAX_PAYLOAD];
    ssize_t n = read(t->file, piece, (size_t)SW_MIN(sizeof piece, t->file_size - t->file_done));
    if (n <= 0) {
        fail(t, n ? strerror(errno) : "it shrank while it was read");
        return;
    }
    count_data(t, sw_bytes(piece, (size_t)n));
    xenia_session_send(t->session, XENIA_FILE_DATA, piece, (size_t)n);
}

static void send_end(xenia_transfer *t)
{
    sw_sha256_finish(&t->hash, t->digest);
    t->state = XENIA_SENT;
    xenia_session_send(t->session, XENIA_FILE_END, t->digest, sizeof t->digest);
}

static void end_listing(xenia_transfer *t)
{
    finish(t, false);
    xenia_session_send(t->session, XENIA_FILE_RESULT, NULL, 0);
}

bool xenia_transfer_pump(xenia_transfer *t)
{
    if (t->state != XENIA_SENDING && t->state != XENIA_LISTING)
        return false;
    if (!xenia_session_grants(t->session, SW_XENIA_SCOPE_FILES))
        return false; /* its time has run out, and it is about to be aborted */
    if (t->state == XENIA_SENDING && t->file_done < t->file_size)
        send_data(t);
    else if (t->walk.depth)
        send_next_entry(t);
    else if (t->state == XENIA_SENDING)
        send_end(t);
    else
        end_listing(t);
    return true;
}

/* A file's listing is its own entry. */
static int open_listing(xenia_transfer *t, int directory, const char *leaf)
{
    xenia_entry entry;
    int err = xenia_entry_describe(directory, leaf, &entry);
    if (err)
        return err;
    if (!xenia_receipt_note(t->receipt, "listing \"%s\"", t->name.text))
        return -EIO;
    if (entry.kind != XENIA_ENTRY_DIRECTORY) {
        send_entry(t, &entry);
        return 0;
    }
    int fd = xenia_open_at(directory, leaf);
    return fd < 0 ? fd : xenia_walk_start(&t->walk, fd, false);
}

void xenia_transfer_list(xenia_transfer *t, int directory, const char *leaf, sw_text name)
{
    begin(t, name);
    t->state = XENIA_LISTING;
    int err = directory < 0 ? directory : open_listing(t, directory, leaf);
    os_close(&directory);
    if (err)
        fail(t, explain(err));
}

/* ---- Receiving ---- */

xenia_offer xenia_offer_read(const sw_xenia_message *message)
{
    sw_reader r = { .pos = (const uint8_t *)message->data.at, .left = message->data.len };
    xenia_offer offer = { .kind = XENIA_ENTRY_FILE };
    if (message->type == XENIA_FILE_OFFER) {
        offer.kind = (xenia_entry_kind)sw_read_le(&r, 1);
        offer.replace = sw_read_le(&r, 1) == 1;
    }
    offer.size = sw_read_le(&r, 8);
    offer.name = sw_bytes(r.pos, r.err ? 0 : r.left);
    return offer;
}

void xenia_transfer_receive(xenia_transfer *t, int directory, const char *leaf, xenia_offer offer)
{
    begin(t, offer.name);
    t->state = XENIA_RECEIVING;
    int err = directory;
    if (directory >= 0)
        err = xenia_staging_open(&t->staging, directory, leaf, offer.kind, offer.replace);
    if (!err && offer.kind != XENIA_ENTRY_DIRECTORY &&
        !xenia_entry_has_contents(&(xenia_entry){ .kind = offer.kind }))
        err = -EINVAL;
    if (err)
        fail(t, explain(err));
    else
        record_start(t, "receiving", &offer);
}

static int take_entry(xenia_transfer *t, sw_text payload)
{
    xenia_entry entry;
    if (t->file_done != t->file_size || !xenia_entry_read(payload, &entry))
        return -EBADMSG;
    count_entry(t, &entry, payload);
    return xenia_staging_add(&t->staging, &entry);
}

static int take_data(xenia_transfer *t, sw_text data)
{
    if (data.len > t->file_size - t->file_done)
        return -EFBIG;
    count_data(t, data);
    return xenia_staging_write(&t->staging, data);
}

static int take_end(xenia_transfer *t, sw_text digest)
{
    sw_sha256_finish(&t->hash, t->digest);
    if (t->file_done != t->file_size || !sw_text_equal(digest, sw_bytes(t->digest, sizeof t->digest)))
        return -EBADMSG;
    int err = xenia_staging_commit(&t->staging);
    if (err)
        return err;
    succeed(t, "received");
    xenia_session_send(t->session, XENIA_FILE_RESULT, NULL, 0);
    return 0;
}

static int take_contents(xenia_transfer *t, const sw_xenia_message *message)
{
    if (message->type == XENIA_FILE_ENTRY)
        return take_entry(t, message->data);
    if (message->type == XENIA_FILE_DATA)
        return take_data(t, message->data);
    return message->type == XENIA_FILE_END ? take_end(t, message->data) : 0;
}

void xenia_transfer_take(xenia_transfer *t, const sw_xenia_message *message)
{
    bool is_result = message->type == XENIA_FILE_RESULT;
    if (is_result && t->state == XENIA_SENT && message->data.len == 0) {
        succeed(t, "sent");
    } else if (is_result && t->state != XENIA_IDLE) {
        record_failure(t, xenia_show(message->data).text);
    } else if (t->state == XENIA_RECEIVING) {
        int err = take_contents(t, message);
        if (err)
            fail(t, explain(err));
    }
}
