#include "services/lwf/seal.h"

#include <unistd.h>

#include "os/log.h"
#include "runtime/heartbeat.h"
#include "services/lwf/pipeline.h"

enum { BATCH_BYTES = LWF_BATCH * SW_LWF_MAX_PIECE };

typedef struct {
    lwf_sealing given; /* whose `head` is what is left of it */
    uint64_t next_index;
    bool ended;
    char ahead; /* a batch is the last if no byte follows it, so one is read ahead */
} sealer;

typedef struct {
    sw_lwf_box *box;
    uint64_t first_index;
    bool last;
    int err;
    size_t len, sealed_len;
    char plain[BATCH_BYTES + 1];
    uint8_t sealed[SW_LWF_CARD_FRAME + LWF_BATCH * SW_LWF_MAX_FRAME];
} batch;

static void fill(sealer *s, batch *b)
{
    lwf_sealing *given = &s->given;
    b->len = 0;
    if (s->next_index)
        b->plain[b->len++] = s->ahead;
    size_t of_head = SW_MIN(given->head.len, sizeof b->plain - b->len);
    memcpy(b->plain + b->len, given->head.at, of_head);
    given->head = (sw_text){ given->head.at + of_head, given->head.len - of_head };
    b->len += of_head;
    ssize_t n = given->in < 0 ? 0 : os_read_up_to(given->in, b->plain + b->len, sizeof b->plain - b->len);
    b->err = (int)SW_MIN(n, 0);
    if (n > 0 && given->hash)
        sw_blake3_add(given->hash, b->plain + b->len, (size_t)n);
    b->len += (size_t)SW_MAX(n, 0);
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
    b->sealed_len = first ? SW_LWF_CARD_FRAME : 0;
    if (first)
        sw_lwf_box_card(b->box, b->sealed);
    for (size_t at = 0; at < b->len; at += piece.data.len, piece.index++) {
        piece.data = (sw_text){ b->plain + at, SW_MIN(b->len - at, most) };
        piece.last = b->last && at + piece.data.len == b->len;
        size_t len;
        sw_lwf_box_seal(b->box, &piece, b->sealed + b->sealed_len, sizeof b->sealed - b->sealed_len, &len);
        b->sealed_len += len;
    }
}

static bool give(void *context, void *worker)
{
    const sealer *s = context;
    const batch *b = worker;
    if (b->err || b->first_index > UINT32_MAX) {
        os_say("cannot read the input: %s", b->err ? strerror(-b->err) : "a bundle holds 255 TiB at most");
        return false;
    }
    rt_heartbeat();
    int err = os_write_all(s->given.out, b->sealed, b->sealed_len);
    if (err)
        os_say("cannot write the bundle: %s", strerror(-err));
    return !err;
}

bool lwf_seal_stream(const lwf_sealing *sealing)
{
    sealer s = { .given = *sealing };
    batch *batches = calloc(sealing->threads, sizeof *batches);
    sw_status status = batches ? SW_OK : SW_ERR_NO_MEMORY;
    for (size_t i = 0; i < sealing->threads && status == SW_OK; i++)
        status = sw_lwf_box_new(sealing->seed, &sealing->to, &batches[i].box);
    if (status != SW_OK)
        os_say("cannot seal: %s", sw_strerror(status));
    bool sealed = status == SW_OK && lwf_pipeline_run(&(lwf_stages){ &s, take, work, give }, batches,
                                                      sizeof *batches, sealing->threads);
    for (size_t i = 0; batches && i < sealing->threads; i++)
        sw_lwf_box_free(batches[i].box);
    free(batches);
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
