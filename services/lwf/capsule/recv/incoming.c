/* The store of `recv`: a message or a receipt, which comes by itself or inside a bundle. */
#include <errno.h>
#include <unistd.h>

#include "os/clock.h"
#include "services/lwf/bundle.h"
#include "services/lwf/capsule/recv/receiver.h"
#include "services/lwf/capsule/sent.h"

enum { MAX_OVERSIZED = 4096 };

typedef struct {
    lwf_receiver *receiver;
    uint64_t session;
    lwf_envelope envelope;
    bool duplicate; /* it is read only for the digest in its receipt */
    sw_lwf_name name;
    sw_label draft_name;
    lwf_draft draft;
    uint64_t offset; /* of what has been taken of the stream, up to a whole frame if it is a bundle */
    sw_blake3_state digest;
    uint8_t receipt[LWF_RECEIPT_SIZE];
    size_t receipt_len;

    bool bundled;
    sw_lwf_id relay;
    sw_lwf_box *box;
    sw_lwf_order order;
    lwf_frame_reader reader;
} incoming;

static sw_lwf_verdict refuse(incoming *in, lwf_refusal why, const char *detail)
{
    in->draft.resumable = false;
    return lwf_refuse(&in->receiver->capsule.report, why, &in->envelope.sender, detail);
}

static sw_lwf_verdict unless_error(incoming *in, int err, sw_lwf_verdict verdict)
{
    return err ? refuse(in, LWF_DISK, strerror(-err)) : verdict;
}

/* Adds the message to the oversized, within `limit`. Errors: those of sw_seen_add. */
static sw_status record_oversized(const incoming *in, size_t limit)
{
    uint8_t key[SW_LWF_CELL_SIZE + SW_LWF_MESSAGE_ID_SIZE];
    memcpy(key, in->envelope.sender.cell, SW_LWF_CELL_SIZE);
    memcpy(key + SW_LWF_CELL_SIZE, in->envelope.message.id, SW_LWF_MESSAGE_ID_SIZE);
    return sw_seen_add(&in->receiver->oversized, sw_bytes(key, sizeof key), 0, limit);
}

/* A relay deletes what is refused for good, and its sender was told that it is safe. */
static sw_lwf_verdict refuse_oversized(incoming *in)
{
    if (!in->bundled)
        return refuse(in, LWF_TOO_LARGE, "see --max-size");
    record_oversized(in, MAX_OVERSIZED);
    return refuse(in, LWF_MAX_SIZE, NULL);
}

static sw_lwf_verdict start(incoming *in)
{
    lwf_inbox *inbox = &in->receiver->inbox;
    sw_lwf_verdict verdict = lwf_inbox_judge(inbox, &in->envelope, (uint8_t[SW_LWF_RECORD_SIZE]){ 0 });
    sw_blake3_start(&in->digest);
    in->duplicate = verdict == SW_LWF_COMMITTED;
    if (in->duplicate && in->bundled)
        return SW_LWF_GO_ON;
    if (verdict != SW_LWF_GO_ON || in->envelope.message.type != SW_LWF_MESSAGE)
        return verdict;
    if (record_oversized(in, 0) == SW_ERR_REPLAY)
        return refuse_oversized(in);
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict add_to_receipt(incoming *in, sw_text data)
{
    if (data.len > sizeof in->receipt - in->receipt_len)
        return refuse(in, LWF_BAD_BUNDLE, "its receipt is too long");
    memcpy(in->receipt + in->receipt_len, data.at, data.len);
    in->receipt_len += data.len;
    return SW_LWF_GO_ON;
}

static bool take_name(incoming *in, sw_text *data)
{
    if (in->name.complete)
        return true;
    if (sw_lwf_name_take(&in->name, data) != SW_OK)
        return false;
    lwf_attributes attributes = lwf_attributes_read(in->envelope.message.id);
    return !in->name.complete || lwf_name_from_wire(in->name.name, &attributes, &(lwf_file_name){ 0 });
}

static int store_content(incoming *in, sw_text data)
{
    lwf_draft *draft = &in->draft;
    if (draft->fd < 0) {
        int err = lwf_draft_open(draft, &in->receiver->inbox.drafts, in->draft_name.text);
        if (err)
            return err;
        draft->checkpoint =
            (lwf_checkpoint){ .sender = in->envelope.sender, .message = in->envelope.message };
        memcpy(draft->checkpoint.name.text, in->name.name, sizeof in->name.name);
    }
    draft->resumable = in->session && !in->order.whole;
    draft->checkpoint.offset = in->offset;
    draft->checkpoint.frames = in->order.pieces;
    return lwf_draft_add(draft, data);
}

static sw_lwf_verdict add(incoming *in, sw_text data)
{
    if (in->envelope.message.type == SW_LWF_RECEIPT)
        return add_to_receipt(in, data);
    if (!take_name(in, &data))
        return refuse(in, LWF_BAD_NAME, NULL);
    if (!in->duplicate && in->draft.size + data.len > in->receiver->options->max_size)
        return refuse_oversized(in);
    if (in->envelope.mode == SW_LWF_MODE_B)
        sw_blake3_add(&in->digest, data.at, data.len);
    if (in->duplicate || !in->name.complete)
        return SW_LWF_GO_ON;
    return unless_error(in, store_content(in, data), SW_LWF_GO_ON);
}

static void announce_receipt(const incoming *in, const lwf_sent *sent)
{
    sw_label from = lwf_contacts_name_of(&in->receiver->capsule.contacts, sent->to);
    lwf_attributes attributes = lwf_attributes_read(in->receipt);
    lwf_file_name name;
    lwf_name_from_wire(sent->name, &attributes, &name);
    lwf_capsule_await_output(STDOUT_FILENO);
    in->receiver->options->on_receipt(from.text, in->receipt, name.text);
}

/* Anyone can send a receipt. It counts only if it is from the recipient, and for the very content. */
static sw_lwf_verdict finish_receipt(incoming *in)
{
    lwf_inbox *inbox = &in->receiver->inbox;
    uint8_t record[SW_LWF_RECORD_SIZE];
    if (in->receipt_len != sizeof in->receipt)
        return refuse(in, LWF_BAD_BUNDLE, "its receipt is too short");
    sw_lwf_verdict verdict = in->duplicate ? SW_LWF_COMMITTED : lwf_inbox_judge(inbox, &in->envelope, record);
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    os_path path = lwf_sent_path(&in->receiver->capsule.home, in->receipt);
    lwf_sent sent;
    int err = lwf_sent_read(path.text, &sent);
    if (err && err != -ENOENT)
        return refuse(in, LWF_DISK, strerror(-err));
    if (!err && memcmp(sent.to, in->envelope.sender.cell, sizeof sent.to) == 0 &&
        memcmp(sent.digest, in->receipt + SW_LWF_MESSAGE_ID_SIZE, sizeof sent.digest) == 0) {
        announce_receipt(in, &sent);
        unlink(path.text);
    }
    return unless_error(in, lwf_ids_append(&inbox->ids, record), SW_LWF_COMMITTED);
}

static sw_lwf_verdict finish_message(incoming *in)
{
    if (!in->name.complete)
        return refuse(in, LWF_BAD_NAME, NULL);
    sw_lwf_verdict verdict =
        in->duplicate ? SW_LWF_COMMITTED
                      : lwf_inbox_commit(&in->receiver->inbox, &in->envelope, in->name.name, &in->draft);
    if (verdict != SW_LWF_COMMITTED)
        return verdict;
    in->receiver->last_session = in->session;
    in->receiver->last_arrival_at = os_now();
    if (in->envelope.mode != SW_LWF_MODE_B)
        return verdict;
    /* The relay keeps the bundle until the receipt is on disk too, so a crash here costs only a repeat. */
    memcpy(in->receipt, in->envelope.message.id, SW_LWF_MESSAGE_ID_SIZE);
    sw_blake3_finish(&in->digest, in->receipt + SW_LWF_MESSAGE_ID_SIZE, SW_BLAKE3_SIZE);
    return unless_error(in,
                        lwf_mail_client_add_receipt(&in->receiver->mail, &in->envelope.sender,
                                                    in->bundled ? &in->relay : NULL, in->receipt),
                        verdict);
}

static sw_lwf_verdict set_sender(incoming *in, const sw_lwf_id *id)
{
    lwf_capsule *c = &in->receiver->capsule;
    sw_lwf_contact stranger = { .size = sizeof stranger, .id = *id };
    in->envelope.sender = stranger.id;
    const lwf_contact *contact = lwf_contacts_by_cell(&c->contacts, stranger.id.cell);
    if (!contact && !c->options->accept_any) {
        lwf_report_stranger(&c->report, &stranger.id);
        return refuse(in, LWF_UNKNOWN_SENDER, NULL);
    }
    sw_status status = sw_lwf_box_new(c->home.seed, contact ? &contact->wire : &stranger, &in->box);
    if (status == SW_ERR_AUTH)
        return refuse(in, LWF_BAD_BUNDLE, "card");
    return unless_error(in, status == SW_OK ? 0 : -ENOMEM, SW_LWF_GO_ON);
}

static sw_lwf_verdict take_card(incoming *in, size_t len)
{
    sw_lwf_id sender;
    sw_lwf_drop drop = lwf_read_card(&in->receiver->capsule.home, in->reader.frame, len, &sender);
    return drop ? refuse(in, LWF_BAD_BUNDLE, sw_lwf_drop_name(drop)) : set_sender(in, &sender);
}

static sw_lwf_verdict take_frame(incoming *in, size_t len)
{
    sw_lwf_piece piece;
    sw_lwf_drop drop = sw_lwf_box_open(in->box, in->reader.frame, len, &piece);
    if (drop == SW_LWF_DROP_DECRYPT && in->order.pieces == 0)
        return refuse(in, LWF_WRONG_PSK, NULL);
    if (drop || !sw_lwf_order_next(&in->order, &piece))
        return refuse(in, LWF_BAD_BUNDLE, drop ? sw_lwf_drop_name(drop) : "order");
    in->envelope.message = piece.message;
    sw_lwf_verdict verdict = piece.index == 0 ? start(in) : SW_LWF_GO_ON;
    return verdict == SW_LWF_GO_ON ? add(in, piece.data) : verdict;
}

static sw_lwf_verdict write_incoming(void *draft, sw_text data)
{
    incoming *in = draft;
    if (!in->bundled) {
        in->offset += data.len;
        return add(in, data);
    }
    sw_lwf_verdict verdict = SW_LWF_GO_ON;
    for (ssize_t len; verdict == SW_LWF_GO_ON && (len = lwf_frame_reader_next(&in->reader, &data));) {
        if (len < 0)
            return refuse(in, LWF_BAD_BUNDLE, "length");
        in->offset += (size_t)len;
        verdict = in->box ? take_frame(in, (size_t)len) : take_card(in, (size_t)len);
    }
    return verdict;
}

static sw_lwf_verdict commit(void *draft)
{
    incoming *in = draft;
    in->draft.resumable = false;
    if (in->bundled && !in->offset && !in->reader.len) {
        lwf_mail_client_on_drained(&in->receiver->mail, &in->relay);
        return SW_LWF_COMMITTED;
    }
    if (in->bundled && (!in->order.whole || in->reader.len))
        return refuse(in, LWF_BAD_BUNDLE, "length");
    return in->envelope.message.type == SW_LWF_RECEIPT ? finish_receipt(in) : finish_message(in);
}

static void release(void *draft)
{
    incoming *in = draft;
    in->receiver->open_messages--;
    lwf_inbox_close_draft(&in->receiver->inbox, &in->draft);
    sw_lwf_box_free(in->box);
    free(in);
}

/* A bundle is judged anew, as at its first frames, and its receipt needs the digest of all of it. */
static sw_lwf_verdict take_up_bundle(incoming *in, const lwf_checkpoint *checkpoint)
{
    in->envelope.message = checkpoint->message;
    in->envelope.message.type = SW_LWF_MESSAGE;
    in->order = (sw_lwf_order){ .message = in->envelope.message, .pieces = checkpoint->frames };
    sw_lwf_verdict verdict = set_sender(in, &checkpoint->sender);
    if (verdict == SW_LWF_GO_ON)
        verdict = start(in);
    if (verdict == SW_LWF_GO_ON)
        verdict = unless_error(in, lwf_draft_hash(&in->draft, &in->digest), verdict);
    return verdict;
}

/* Goes on with an earlier draft of this message, if there is one. */
static sw_lwf_verdict take_up(incoming *in)
{
    const lwf_checkpoint *checkpoint = &in->draft.checkpoint;
    if (!in->session || !lwf_draft_resume(&in->draft, &in->receiver->inbox.drafts, in->draft_name.text))
        return SW_LWF_GO_ON;
    in->offset = checkpoint->offset;
    in->name.complete = true;
    memcpy(in->name.name, checkpoint->name.text, sizeof in->name.name);
    in->receiver->capsule.report.resumed_bytes += in->draft.size;
    return in->bundled ? take_up_bundle(in, checkpoint) : SW_LWF_GO_ON;
}

static uint64_t resume(void *draft)
{
    return ((const incoming *)draft)->offset;
}

static sw_lwf_verdict begin(void *context, const sw_lwf_event *arrival, void **draft)
{
    lwf_receiver *r = context;
    if (arrival->message.type == SW_LWF_FETCH)
        return lwf_refuse(&r->capsule.report, LWF_BAD_TYPE, arrival->peer, NULL);
    incoming *in = *draft = calloc(1, sizeof *in);
    if (!in)
        return lwf_refuse(&r->capsule.report, LWF_DISK, arrival->peer, strerror(ENOMEM));
    r->open_messages++;
    in->receiver = r;
    in->session = arrival->session;
    in->draft.fd = -1;
    in->bundled = arrival->message.type == SW_LWF_BUNDLE;
    in->relay = *arrival->peer;
    in->envelope =
        (lwf_envelope){ *arrival->peer, arrival->message, in->bundled ? SW_LWF_MODE_B : arrival->mode };
    in->draft_name = lwf_draft_name(arrival->peer, &arrival->message, arrival->mode);
    sw_lwf_verdict verdict = in->bundled ? SW_LWF_GO_ON : start(in);
    if (verdict == SW_LWF_GO_ON)
        verdict = take_up(in);
    if (verdict == SW_LWF_COMMITTED) {
        r->last_session = in->session;
        r->last_arrival_at = os_now();
    }
    if (verdict != SW_LWF_GO_ON)
        release(in);
    return verdict;
}

const sw_lwf_store lwf_incoming_store = {
    sizeof(sw_lwf_store), begin, write_incoming, commit, release, resume
};
