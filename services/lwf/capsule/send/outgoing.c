#include "services/lwf/capsule/send/outgoing.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "services/lwf/seal.h"

bool lwf_outgoing_begin(lwf_outgoing *out, lwf_source *source, const lwf_capsule *c, const sw_lwf_id *to)
{
    *out = (lwf_outgoing){ .source = source, .message = lwf_source_message(source) };
    sw_blake3_state key;
    sw_blake3_start(&key);
    sw_blake3_add(&key, to->cell, sizeof to->cell);
    sw_blake3_add(&key, &c->sockets.mtu, sizeof c->sockets.mtu);
    lwf_source_identify(source, &key);
    sw_blake3_finish(&key, out->attempt.key, sizeof out->attempt.key);
    rt_heartbeat();
    return lwf_attempt_begin(&out->attempt, &c->home, &out->message);
}

static bool expect_receipt(const lwf_outgoing *out, const lwf_home *home, const sw_lwf_id *to,
                           sw_blake3_state *hash)
{
    lwf_sent sent;
    memcpy(sent.to, to->cell, sizeof sent.to);
    snprintf(sent.name, sizeof sent.name, "%.*s", out->source->head[0], (const char *)out->source->head + 1);
    sw_blake3_finish(hash, sent.digest, sizeof sent.digest);
    os_path path = lwf_sent_path(home, out->message.id);
    int err = lwf_sent_write(path.text, &sent);
    if (err)
        os_say("cannot write %s: %s", path.text, strerror(-err));
    return !err;
}

static bool fill_bundle(lwf_outgoing *out, lwf_capsule *c, const sw_lwf_contact *to)
{
    lwf_draft *bundle = out->bundle;
    sw_blake3_state hash;
    sw_blake3_start(&hash);
    lwf_sealing sealing = {
        .seed = c->home.seed,
        .to = to,
        .to_count = 1,
        .message = out->message,
        .source = out->source,
        .workers = &c->workers,
        .write = lwf_draft_write,
        .out = bundle,
        .hash = &hash,
    };
    if (!lwf_seal_source(&sealing) || !expect_receipt(out, &c->home, &to->id, &hash))
        return false;
    bundle->checkpoint =
        (lwf_checkpoint){ .sender = c->home.id, .message = sw_lwf_message_make(os_time(), SW_LWF_BUNDLE) };
    bundle->resumable = true;
    int err = lwf_draft_flush(bundle);
    if (!err)
        err = lwf_draft_save(bundle);
    if (err)
        os_say("cannot write the bundle: %s", strerror(-err));
    return !err;
}

/* A bundle is of no use once the psk has changed. */
static sw_label bundle_name(const lwf_outgoing *out, const sw_lwf_contact *to)
{
    uint8_t digest[SW_LWF_MESSAGE_ID_SIZE];
    sw_blake3_state hash;
    sw_blake3_start_keyed(&hash, to->psk);
    sw_blake3_add(&hash, out->message.id, sizeof out->message.id);
    sw_blake3_finish(&hash, digest, sizeof digest);
    return rt_format_hex(digest, sizeof digest);
}

static bool open_bundle(lwf_outgoing *out, lwf_capsule *c, const sw_lwf_contact *to, lwf_drafts *bundles)
{
    sw_label name = bundle_name(out, to);
    if (lwf_draft_resume(out->bundle, bundles, name.text))
        return true;
    int err = lwf_draft_open(out->bundle, bundles, name.text);
    if (err)
        os_say("cannot make a bundle in %s: %s", bundles->directory.text, strerror(-err));
    return !err && fill_bundle(out, c, to);
}

bool lwf_outgoing_seal(lwf_outgoing *out, lwf_capsule *c, const lwf_contact *to, lwf_drafts *bundles)
{
    if (out->bundle)
        return true;
    out->bundle = calloc(1, sizeof *out->bundle);
    if (!out->bundle) {
        os_say("out of memory");
        return false;
    }
    out->bundle->fd = -1;
    sw_lwf_contact recipient = lwf_recipient(&c->contacts, to);
    bool sealed = open_bundle(out, c, &recipient, bundles);
    sw_wipe(&recipient, sizeof recipient);
    if (!sealed)
        lwf_outgoing_drop_bundle(out, false);
    return sealed;
}

void lwf_outgoing_drop_bundle(lwf_outgoing *out, bool keep)
{
    if (!out->bundle)
        return;
    out->bundle->resumable = keep;
    lwf_draft_close(out->bundle);
    free(out->bundle);
    out->bundle = NULL;
}

uint64_t lwf_outgoing_size(const lwf_outgoing *out)
{
    return out->bundle ? out->bundle->size : out->source->size;
}

static sw_status read_content(void *context, uint64_t offset, uint8_t *buffer, size_t capacity, size_t *len)
{
    lwf_outgoing *out = context;
    ssize_t n = lwf_source_read(out->source, offset, buffer, capacity);
    out->position = offset;
    *len = (size_t)SW_MAX(n, 0);
    return n < 0 ? SW_ERR_TRUNCATED : SW_OK;
}

static sw_status read_bundle(void *context, uint64_t offset, uint8_t *buffer, size_t capacity, size_t *len)
{
    lwf_outgoing *out = context;
    out->position = offset;
    *len = (size_t)SW_MIN(capacity, out->bundle->size - SW_MIN(offset, out->bundle->size));
    ssize_t n = TEMP_FAILURE_RETRY(pread(out->bundle->fd, buffer, *len, (off_t)offset));
    if (n == (ssize_t)*len)
        return SW_OK;
    os_say("cannot read %s: %s", out->bundle->path.text, strerror(n < 0 ? errno : EIO));
    return SW_ERR_TRUNCATED;
}

sw_lwf_send_options lwf_outgoing_stream(lwf_outgoing *out)
{
    sw_lwf_send_options options = { .size = sizeof options, .source = out };
    if (out->bundle) {
        options.message = out->bundle->checkpoint.message;
        options.message.type = SW_LWF_BUNDLE;
        options.read = read_bundle;
    } else {
        options.message = out->message;
        options.data = sw_bytes(out->source->head, out->source->head_len);
        options.read = read_content;
    }
    return options;
}
