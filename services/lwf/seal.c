#include "services/lwf/seal.h"

#include "crypto/random.h"
#include "os/log.h"
#include "services/lwf/bundle.h"
#include "services/lwf/pipeline.h"

enum { BATCH_BYTES = LWF_BATCH * SW_LWF_MAX_PIECE };

typedef struct {
    lwf_sealing given;
    uint64_t next_index, offset;
    bool ended;
    uint8_t ahead; /* a batch is the last if no byte follows it, so one is read ahead */
} sealer;

typedef struct {
    sw_lwf_box *box;
    uint64_t first_index;
    bool last, unreadable;
    size_t len, sealed_len;
    uint8_t plain[BATCH_BYTES + 1];
    uint8_t sealed[LWF_BATCH * SW_LWF_MAX_FRAME];
} batch;

static void fill(sealer *s, batch *b)
{
    lwf_source *source = s->given.source;
    if (s->next_index) {
        b->plain[0] = s->ahead;
        b->len = 1;
    } else {
        memcpy(b->plain, source->head, source->head_len);
        b->len = source->head_len;
    }
    ssize_t n = lwf_source_read(source, s->offset, b->plain + b->len, sizeof b->plain - b->len);
    b->unreadable = n < 0;
    if (n <= 0)
        return;
    if (s->given.hash)
        sw_blake3_add(s->given.hash, b->plain + b->len, (size_t)n);
    b->len += (size_t)n;
    s->offset += (size_t)n;
}

static bool take(void *context, void *worker)
{
    sealer *s = context;
    batch *b = worker;
    if (s->ended)
        return false;
    fill(s, b);
    s->ended = b->last = b->len <= BATCH_BYTES;
    if (!b->last)
        s->ahead = b->plain[--b->len];
    b->first_index = s->next_index;
    s->next_index += LWF_BATCH;
    return true;
}

static void work(void *context, void *worker)
{
    const sealer *s = context;
    batch *b = worker;
    bool first = b->first_index == 0;
    size_t most = first && b->len <= SW_LWF_MAX_WHOLE ? SW_LWF_MAX_WHOLE : SW_LWF_MAX_PIECE;
    sw_lwf_piece piece = { .message = s->given.message, .index = (uint32_t)b->first_index };
    b->sealed_len = 0;
    for (size_t at = 0; at < b->len; at += piece.data.len, piece.index++) {
        piece.data = sw_bytes(b->plain + at, SW_MIN(b->len - at, most));
        piece.last = b->last && at + piece.data.len == b->len;
        size_t len;
        sw_lwf_box_seal(b->box, &piece, b->sealed + b->sealed_len, sizeof b->sealed - b->sealed_len, &len);
        b->sealed_len += len;
    }
}

static bool put(const lwf_sealing *sealing, const uint8_t *frames, size_t len)
{
    int err = sealing->write(sealing->out, sw_bytes(frames, len));
    if (err)
        os_say("cannot write the bundle: %s", strerror(-err));
    return !err;
}

static bool give(void *context, void *worker)
{
    const sealer *s = context;
    const batch *b = worker;
    if (b->first_index > UINT32_MAX) {
        os_say("cannot seal: a bundle holds 255 TiB at most");
        return false;
    }
    return !b->unreadable && put(&s->given, b->sealed, b->sealed_len);
}

static bool make_box(const lwf_sealing *sealing, const sw_lwf_contact *to, sw_lwf_box **box)
{
    sw_status status = sw_lwf_box_new(sealing->seed, to, box);
    if (status != SW_OK)
        os_say("cannot seal: %s", sw_strerror(status));
    return status == SW_OK;
}

static bool put_shared_key(const lwf_sealing *sealing, const sw_lwf_contact *to, const lwf_shared_key *key)
{
    uint8_t frame[SW_LWF_MIN_MTU];
    size_t len;
    sw_lwf_box *box;
    sw_lwf_piece piece = { sealing->message, 0, true, sw_bytes(key, sizeof *key) };
    piece.message.type = SW_LWF_SHARED_KEY;
    if (!make_box(sealing, to, &box))
        return false;
    sw_lwf_box_seal(box, &piece, frame, sizeof frame, &len);
    sw_lwf_box_free(box);
    return put(sealing, frame, len);
}

/* `key` is NULL for a single recipient. */
static bool seal_frames(const lwf_sealing *sealing, batch *batches, const lwf_shared_key *key)
{
    uint8_t card[SW_LWF_CARD_FRAME];
    sw_lwf_box_card(batches->box, card);
    if (!put(sealing, card, sizeof card))
        return false;
    for (size_t i = 0; key && i < sealing->to_count; i++)
        if (!put_shared_key(sealing, &sealing->to[i], key))
            return false;
    sealer s = { .given = *sealing };
    return lwf_pipeline_run(&(lwf_stages){ &s, take, work, give }, sealing->workers, batches,
                            sizeof *batches);
}

static bool seal_for(const lwf_sealing *sealing, const sw_lwf_contact *to, const lwf_shared_key *key)
{
    size_t threads = sealing->workers->helpers + 1;
    batch *batches = calloc(threads, sizeof *batches);
    if (!batches) {
        os_say("out of memory");
        return false;
    }
    bool sealed = true;
    for (size_t i = 0; i < threads && sealed; i++)
        sealed = make_box(sealing, to, &batches[i].box);
    if (sealed)
        sealed = seal_frames(sealing, batches, key);
    for (size_t i = 0; i < threads; i++)
        sw_lwf_box_free(batches[i].box);
    free(batches);
    return sealed;
}

bool lwf_seal_source(const lwf_sealing *sealing)
{
    if (sealing->to_count == 1)
        return seal_for(sealing, sealing->to, NULL);
    lwf_shared_key key = { .count = (uint8_t)sealing->to_count };
    sw_lwf_contact all = { .size = sizeof all };
    sw_random(key.seed, sizeof key.seed);
    sw_lwf_id_from_seed(key.seed, &all.id);
    lwf_shared_psk(&key, all.psk);
    bool sealed = seal_for(sealing, &all, &key);
    sw_wipe(&key, sizeof key);
    sw_wipe(&all, sizeof all);
    return sealed;
}

sw_lwf_contact lwf_recipient(const lwf_contacts *contacts, const lwf_contact *contact)
{
    sw_lwf_contact to = contact->wire;
    const lwf_contact *relay = lwf_contacts_by_name(contacts, contact->relay);
    if (relay)
        memcpy(to.relay_hint, relay->wire.id.hint, sizeof to.relay_hint);
    return to;
}
