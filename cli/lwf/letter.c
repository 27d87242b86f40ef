/* The store of `recv`: a message or a receipt, which comes by itself or inside a bundle. */
#include <errno.h>
#include <unistd.h>

#include "cli/lwf/receiver.h"
#include "cli/lwf/sent.h"
#include "cli/lwf/unbundle.h"
#include "cli/output.h"
#include "os/clock.h"

enum { MAX_OVERSIZED = 4096 };

typedef struct {
    lwf_receiver *receiver;
    uint64_t session;
    lwf_envelope envelope;
    bool duplicate; /* it is read only for the digest in its receipt */
    sw_lwf_name name;
    lwf_draft draft;
    sw_blake3_state digest;
    uint8_t receipt[LWF_RECEIPT_SIZE];
    size_t receipt_len;

    bool bundled;
    sw_lwf_id relay;
    sw_lwf_box *box;
    sw_lwf_order order;
    lwf_cutter cutter;
} letter;

static sw_lwf_verdict refuse(const letter *l, lwf_refusal why, const char *detail)
{
    return lwf_refuse(&l->receiver->capsule, why, &l->envelope.sender, detail);
}

static sw_lwf_verdict unless_error(const letter *l, int err, sw_lwf_verdict verdict)
{
    return err ? refuse(l, LWF_DISK, strerror(-err)) : verdict;
}

/* Adds the message to the oversized, within `limit`. Errors: those of sw_seen_add. */
static sw_status note_oversized(const letter *l, size_t limit)
{
    uint8_t key[SW_LWF_CELL_SIZE + SW_LWF_MESSAGE_ID_SIZE];
    memcpy(key, l->envelope.sender.cell, SW_LWF_CELL_SIZE);
    memcpy(key + SW_LWF_CELL_SIZE, l->envelope.message.id, SW_LWF_MESSAGE_ID_SIZE);
    return sw_seen_add(&l->receiver->oversized, sw_bytes(key, sizeof key), 0, limit);
}

/* A relay deletes what is refused for good, and its sender was told that it is safe. */
static sw_lwf_verdict refuse_oversized(const letter *l)
{
    if (!l->bundled)
        return refuse(l, LWF_TOO_LARGE, "see --max-size");
    note_oversized(l, MAX_OVERSIZED);
    return refuse(l, LWF_MAX_SIZE, NULL);
}

static sw_lwf_verdict start(letter *l)
{
    lwf_inbox *inbox = &l->receiver->inbox;
    sw_lwf_verdict verdict = lwf_inbox_judge(inbox, &l->envelope, (uint8_t[SW_LWF_RECORD_SIZE]){ 0 });
    sw_blake3_start(&l->digest);
    l->duplicate = verdict == SW_LWF_COMMITTED;
    if (l->duplicate && l->bundled)
        return SW_LWF_GO_ON;
    if (verdict != SW_LWF_GO_ON || l->envelope.message.type != SW_LWF_MESSAGE)
        return verdict;
    if (note_oversized(l, 0) == SW_ERR_REPLAY)
        return refuse_oversized(l);
    return unless_error(l, lwf_draft_open(&l->draft, inbox->partial.text), SW_LWF_GO_ON);
}

static sw_lwf_verdict add(letter *l, sw_text data)
{
    if (l->envelope.message.type == SW_LWF_RECEIPT) {
        if (data.len > sizeof l->receipt - l->receipt_len)
            return refuse(l, LWF_BAD_BUNDLE, "its receipt is too long");
        memcpy(l->receipt + l->receipt_len, data.at, data.len);
        l->receipt_len += data.len;
        return SW_LWF_GO_ON;
    }
    if (sw_lwf_name_take(&l->name, &data) != SW_OK)
        return refuse(l, LWF_BAD_NAME, NULL);
    if (!l->duplicate && l->draft.size + data.len > l->receiver->capsule.max_size)
        return refuse_oversized(l);
    if (l->envelope.mode == SW_LWF_MODE_B)
        sw_blake3_add(&l->digest, data.at, data.len);
    return unless_error(l, l->duplicate ? 0 : lwf_draft_add(&l->draft, data), SW_LWF_GO_ON);
}

static void announce_receipt(const letter *l, const lwf_sent *sent)
{
    sw_label from = lwf_contacts_name_of(&l->receiver->capsule.contacts, sent->to);
    if (l->receiver->inbox.json) {
        cli_print_json(json_pack("{ss ss ss ss}", "event", "receipt", "from", from.text, "id",
                                 rt_format_hex(l->receipt, SW_LWF_MESSAGE_ID_SIZE).text, "name", sent->name));
        return;
    }
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "delivered ");
    rt_add_untrusted(&out, sent->name[0] ? sent->name : "message");
    sw_buffer_printf(&out, " to %s\n", from.text);
    cli_print(&out);
}

/* Anyone can send a receipt. It counts only if it is from the recipient, and for the very content. */
static sw_lwf_verdict finish_receipt(letter *l)
{
    lwf_inbox *inbox = &l->receiver->inbox;
    uint8_t record[SW_LWF_RECORD_SIZE];
    if (l->receipt_len != sizeof l->receipt)
        return refuse(l, LWF_BAD_BUNDLE, "its receipt is too short");
    sw_lwf_verdict verdict = l->duplicate ? SW_LWF_COMMITTED : lwf_inbox_judge(inbox, &l->envelope, record);
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    os_path path = lwf_sent_path(&inbox->capsule->home, l->receipt);
    lwf_sent sent;
    int err = lwf_sent_read(path.text, &sent);
    if (err && err != -ENOENT)
        return refuse(l, LWF_DISK, strerror(-err));
    if (!err && memcmp(sent.to, l->envelope.sender.cell, sizeof sent.to) == 0 &&
        memcmp(sent.digest, l->receipt + SW_LWF_MESSAGE_ID_SIZE, sizeof sent.digest) == 0) {
        announce_receipt(l, &sent);
        unlink(path.text);
    }
    return unless_error(l, lwf_ids_append(&inbox->ids, record), SW_LWF_COMMITTED);
}

static sw_lwf_verdict finish_message(letter *l)
{
    if (!l->name.complete)
        return refuse(l, LWF_BAD_NAME, NULL);
    sw_lwf_verdict verdict =
        l->duplicate ? SW_LWF_COMMITTED
                     : lwf_inbox_commit(&l->receiver->inbox, &l->envelope, l->name.name, &l->draft);
    if (verdict != SW_LWF_COMMITTED)
        return verdict;
    l->receiver->last_session = l->session;
    l->receiver->last_arrival_at = os_now();
    if (l->envelope.mode != SW_LWF_MODE_B)
        return verdict;
    /* The relay keeps the bundle until the receipt is on disk too, so a crash here costs only a repeat. */
    memcpy(l->receipt, l->envelope.message.id, SW_LWF_MESSAGE_ID_SIZE);
    sw_blake3_finish(&l->digest, l->receipt + SW_LWF_MESSAGE_ID_SIZE, SW_BLAKE3_SIZE);
    return unless_error(
        l, lwf_couriers_post(l->receiver, &l->envelope.sender, l->bundled ? &l->relay : NULL, l->receipt),
        verdict);
}

static sw_lwf_verdict take_card(letter *l, size_t len)
{
    lwf_capsule *c = &l->receiver->capsule;
    sw_lwf_contact stranger = { .size = sizeof stranger };
    sw_lwf_drop drop = lwf_read_card(&c->home, l->cutter.frame, len, &stranger.id);
    if (drop)
        return refuse(l, LWF_BAD_BUNDLE, sw_lwf_drop_name(drop));
    l->envelope.sender = stranger.id;
    const lwf_contact *contact = lwf_contacts_by_cell(&c->contacts, stranger.id.cell);
    if (!contact && !c->options.accept_any) {
        lwf_report_stranger(c, &stranger.id);
        return refuse(l, LWF_UNKNOWN_SENDER, NULL);
    }
    sw_status status = sw_lwf_box_new(c->home.seed, contact ? &contact->wire : &stranger, &l->box);
    if (status == SW_ERR_AUTH)
        return refuse(l, LWF_BAD_BUNDLE, "card");
    return unless_error(l, status == SW_OK ? 0 : -ENOMEM, SW_LWF_GO_ON);
}

static sw_lwf_verdict take_frame(letter *l, size_t len)
{
    sw_lwf_piece piece;
    sw_lwf_drop drop = sw_lwf_box_open(l->box, l->cutter.frame, len, &piece);
    if (drop == SW_LWF_DROP_DECRYPT && l->order.pieces == 0)
        return refuse(l, LWF_WRONG_PSK, NULL);
    if (drop || !sw_lwf_order_next(&l->order, &piece))
        return refuse(l, LWF_BAD_BUNDLE, drop ? sw_lwf_drop_name(drop) : "order");
    l->envelope.message = piece.message;
    sw_lwf_verdict verdict = piece.index == 0 ? start(l) : SW_LWF_GO_ON;
    return verdict == SW_LWF_GO_ON ? add(l, piece.data) : verdict;
}

static sw_lwf_verdict write_letter(void *draft, sw_text data)
{
    letter *l = draft;
    if (!l->bundled)
        return add(l, data);
    sw_lwf_verdict verdict = SW_LWF_GO_ON;
    for (ssize_t len; verdict == SW_LWF_GO_ON && (len = lwf_cutter_next(&l->cutter, &data));)
        verdict =
            len < 0 ? refuse(l, LWF_BAD_BUNDLE, "length") : (l->box ? take_frame : take_card)(l, (size_t)len);
    return verdict;
}

static sw_lwf_verdict commit(void *draft)
{
    letter *l = draft;
    if (l->bundled && !l->cutter.frames && !l->cutter.len) {
        lwf_couriers_drained(l->receiver, &l->relay);
        return SW_LWF_COMMITTED;
    }
    if (l->bundled && (!l->order.whole || l->cutter.len))
        return refuse(l, LWF_BAD_BUNDLE, "length");
    return l->envelope.message.type == SW_LWF_RECEIPT ? finish_receipt(l) : finish_message(l);
}

static void release(void *draft)
{
    letter *l = draft;
    l->receiver->open_letters--;
    lwf_draft_discard(&l->draft);
    sw_lwf_box_free(l->box);
    free(l);
}

static sw_lwf_verdict begin(void *context, const sw_lwf_event *arrival, void **draft)
{
    lwf_receiver *r = context;
    if (arrival->message.type == SW_LWF_FETCH)
        return lwf_refuse(&r->capsule, LWF_BAD_TYPE, arrival->peer, NULL);
    letter *l = *draft = calloc(1, sizeof *l);
    if (!l)
        return lwf_refuse(&r->capsule, LWF_DISK, arrival->peer, strerror(ENOMEM));
    r->open_letters++;
    l->receiver = r;
    l->session = arrival->session;
    l->draft.fd = -1;
    l->bundled = arrival->message.type == SW_LWF_BUNDLE;
    l->relay = *arrival->peer;
    l->envelope =
        (lwf_envelope){ *arrival->peer, arrival->message, l->bundled ? SW_LWF_MODE_B : arrival->mode };
    sw_lwf_verdict verdict = l->bundled ? SW_LWF_GO_ON : start(l);
    if (verdict == SW_LWF_COMMITTED) {
        r->last_session = l->session;
        r->last_arrival_at = os_now();
    }
    if (verdict != SW_LWF_GO_ON)
        release(l);
    return verdict;
}

const sw_lwf_store lwf_letter_store = { sizeof(sw_lwf_store), begin, write_letter, commit, release };
