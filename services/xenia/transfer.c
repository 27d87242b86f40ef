#include "services/xenia/transfer.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/cursor.h"
#include "crypto/random.h"
#include "os/clock.h"
#include "os/log.h"
#include "runtime/format.h"

static bool is_plain_name(sw_text name)
{
    return name.len && name.len <= NAME_MAX && !sw_text_is(name, "..") && !memchr(name.at, '\0', name.len);
}

int xenia_open_beneath(int root, sw_text path, char leaf[NAME_MAX + 1])
{
    int directory = fcntl(root, F_DUPFD_CLOEXEC, 0), err = errno;
    while (directory >= 0) {
        sw_text name = sw_text_split(&path, '/');
        if (!is_plain_name(name)) {
            close(directory);
            return -EXDEV;
        }
        snprintf(leaf, NAME_MAX + 1, "%.*s", (int)name.len, name.at);
        if (!path.at)
            return directory;
        int next = openat(directory, leaf, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        err = errno;
        close(directory);
        directory = next;
    }
    return -err;
}

static const char *explain(int err)
{
    return err == EXDEV    ? "the path must stay inside the shared directory"
           : err == ELOOP  ? "it is a symbolic link"
           : err == EEXIST ? "something of that name is already there, and nothing is replaced"
           : err == EINVAL ? "it is not a regular file"
                           : strerror(err);
}

static void finish(xenia_transfer *t, bool failed)
{
    if (t->state == XENIA_RECEIVING && t->temporary[0])
        unlinkat(t->directory, t->temporary, 0);
    if (t->state != XENIA_IDLE) {
        os_close(&t->fd);
        os_close(&t->directory);
    }
    rt_progress_end(&t->progress);
    t->state = XENIA_IDLE;
    t->failed = failed;
}

/* A RESULT is empty for success. */
static void fail(xenia_transfer *t, const char *why, bool tell_peer)
{
    if (tell_peer)
        xenia_session_send(t->session, XENIA_FILE_RESULT, why, strlen(why));
    finish(t, true);
    xenia_receipt_note(t->receipt, "the transfer of \"%s\" failed: %s", t->name.text, why);
}

static void succeed(xenia_transfer *t, const char *verb)
{
    finish(t, false);
    xenia_receipt_note(t->receipt, "%s \"%s\", %" PRIu64 " bytes, sha256 %s", verb, t->name.text, t->size,
                       rt_format_hex(t->digest, sizeof t->digest).text);
}

void xenia_transfer_abort(xenia_transfer *t, const char *why)
{
    if (t->state != XENIA_IDLE)
        fail(t, why, true);
}

/* Without its "./", which could push the name out of sight. */
static xenia_shown show_path(sw_text path)
{
    sw_buffer kept = { 0 };
    while (path.at) {
        sw_text name = sw_text_split(&path, '/');
        if (path.at && sw_text_is(name, "."))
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
    *t = (xenia_transfer){ t->session, t->receipt,      t->show_progress,
                           .fd = -1,   .directory = -1, .name = show_path(name) };
    t->progress = rt_progress_start(t->show_progress);
    sw_sha256_start(&t->hash);
}

/* ---- Sending ---- */

void xenia_transfer_send(xenia_transfer *t, int fd, sw_text name)
{
    struct stat file;
    begin(t, name);
    t->state = XENIA_SENDING;
    t->fd = fd;
    if (fd < 0 || fstat(fd, &file) < 0 || !S_ISREG(file.st_mode)) {
        fail(t, explain(fd < 0 ? -fd : EINVAL), true);
        return;
    }
    t->size = (uint64_t)file.st_size;
    /* Nothing leaves that the receipt does not know of. */
    if (!xenia_receipt_note(t->receipt, "sending \"%s\", %" PRIu64 " bytes", t->name.text, t->size)) {
        fail(t, "it cannot be recorded", true);
        return;
    }
    uint8_t payload[8 + PATH_MAX];
    sw_writer w = { .pos = payload, .left = sizeof payload };
    sw_write_le(&w, t->size, 8);
    sw_write(&w, name.at, name.len);
    xenia_session_send(t->session, XENIA_FILE_BEGIN, payload, sizeof payload - w.left);
}

bool xenia_transfer_pump(xenia_transfer *t)
{
    if (t->state != XENIA_SENDING)
        return false;
    if (t->done == t->size) {
        sw_sha256_finish(&t->hash, t->digest);
        t->state = XENIA_SENT;
        return xenia_session_send(t->session, XENIA_FILE_END, t->digest, sizeof t->digest) == SW_OK;
    }
    uint8_t piece[XENIA_MAX_PAYLOAD];
    ssize_t n = read(t->fd, piece, (size_t)SW_MIN(sizeof piece, t->size - t->done));
    if (n <= 0) {
        fail(t, n ? strerror(errno) : "it shrank while it was read", true);
        return true;
    }
    sw_sha256_add(&t->hash, piece, (size_t)n);
    t->done += (uint64_t)n;
    rt_progress_show(&t->progress, t->done, t->size);
    return xenia_session_send(t->session, XENIA_FILE_DATA, piece, (size_t)n) == SW_OK;
}

/* ---- Receiving ---- */

uint64_t xenia_read_begin(sw_text *payload)
{
    sw_reader r = { .pos = (const uint8_t *)payload->at, .left = payload->len };
    uint64_t size = sw_read_le(&r, 8);
    *payload = (sw_text){ (const char *)r.pos, r.err ? 0 : r.left };
    return size;
}

static int make_temporary(xenia_transfer *t)
{
    char name[sizeof t->temporary];
    uint64_t random;
    if (fstatat(t->directory, t->leaf, &(struct stat){ 0 }, AT_SYMLINK_NOFOLLOW) == 0)
        return EEXIST;
    sw_random(&random, sizeof random);
    snprintf(name, sizeof name, ".sealwire-%016" PRIx64, random);
    t->fd = openat(t->directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (t->fd < 0)
        return errno;
    memcpy(t->temporary, name, sizeof name);
    return 0;
}

void xenia_transfer_receive(xenia_transfer *t, int directory, const char *leaf, sw_text name, uint64_t size)
{
    begin(t, name);
    t->state = XENIA_RECEIVING;
    t->directory = directory;
    t->size = size;
    snprintf(t->leaf, sizeof t->leaf, "%s", leaf);
    int err = directory < 0 ? -directory : make_temporary(t);
    if (err)
        fail(t, explain(err), true);
    else if (!xenia_receipt_note(t->receipt, "receiving \"%s\", %" PRIu64 " bytes", t->name.text, size))
        fail(t, "it cannot be recorded", true);
}

static void take_data(xenia_transfer *t, const sw_xenia_message *message)
{
    int err = message->data.len > t->size - t->done
                  ? -EFBIG
                  : os_write_all(t->fd, message->data.at, message->data.len);
    if (err) {
        fail(t, strerror(-err), true);
        return;
    }
    /* Start on the disk now, or the fsync at the end could outlast the peer's patience. */
    sync_file_range(t->fd, (off_t)t->done, (off_t)message->data.len, SYNC_FILE_RANGE_WRITE);
    sw_sha256_add(&t->hash, message->data.at, message->data.len);
    t->done += message->data.len;
    rt_progress_show(&t->progress, t->done, t->size);
}

static void take_end(xenia_transfer *t, const sw_xenia_message *message)
{
    sw_sha256_finish(&t->hash, t->digest);
    if (t->done != t->size ||
        !sw_text_equal(message->data, (sw_text){ (char *)t->digest, sizeof t->digest })) {
        fail(t, "it did not arrive whole", true);
        return;
    }
    int err = fsync(t->fd) < 0 ? -errno : os_rename_new(t->directory, t->temporary, t->leaf);
    if (!err && fsync(t->directory) < 0 && errno != EINVAL) { /* the sender may delete theirs on our word */
        err = -errno;
        unlinkat(t->directory, t->leaf, 0);
    }
    if (err) {
        fail(t, explain(-err), true);
        return;
    }
    succeed(t, "received");
    xenia_session_send(t->session, XENIA_FILE_RESULT, NULL, 0);
}

void xenia_transfer_take(xenia_transfer *t, const sw_xenia_message *message)
{
    if (message->type == XENIA_FILE_DATA && t->state == XENIA_RECEIVING)
        take_data(t, message);
    else if (message->type == XENIA_FILE_END && t->state == XENIA_RECEIVING)
        take_end(t, message);
    else if (message->type == XENIA_FILE_RESULT && t->state == XENIA_SENT && message->data.len == 0)
        succeed(t, "sent");
    else if (message->type == XENIA_FILE_RESULT && t->state != XENIA_IDLE)
        fail(t, xenia_show(message->data).text, false);
}
