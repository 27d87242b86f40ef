/* The store of `relay`. It cannot decrypt a bundle, but takes only one that its depositor signed. */
#include <errno.h>
#include <stdio.h>

#include "cli/lwf/draft.h"
#include "cli/lwf/mailbox.h"
#include "cli/lwf/unbundle.h"
#include "os/clock.h"

enum { MAX_BUNDLES = 65536 }; /* in a mailbox, and half of that from one sender */

typedef struct {
    lwf_post *post;
    sw_lwf_id sender;
    uint64_t fetch_session; /* 0 for a deposit */
    lwf_mailbox *box;
    lwf_mail *mail;
    sw_blake3_state hash;
    lwf_draft draft;
    lwf_cutter cutter;
} deposit;

static sw_lwf_verdict refuse(const deposit *d, lwf_refusal why, const char *detail)
{
    return lwf_refuse(&d->post->capsule, why, &d->sender, detail);
}

static sw_lwf_verdict reserve(deposit *d, size_t len)
{
    lwf_tally in_box = d->box->held, of_sender = d->mail->share->held;
    uint64_t share = d->post->box_quota / 2;
    if (d->mail->size + len > share)
        return refuse(d, LWF_TOO_LARGE, "one sender may fill half of --mailbox-quota");
    if (of_sender.bytes + len > share || of_sender.bundles > MAX_BUNDLES / 2)
        return refuse(d, LWF_QUOTA, "the sender's");
    if (in_box.bytes + len > d->post->box_quota || in_box.bundles > MAX_BUNDLES)
        return refuse(d, LWF_QUOTA, "the mailbox's");
    if (d->post->used + len > d->post->quota)
        return refuse(d, LWF_QUOTA, "the relay's");
    lwf_mail_grow(d->post, d->box, d->mail, len);
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict address(deposit *d, const sw_lwf_header *card)
{
    d->box = lwf_mailbox_find(d->post, card->destination);
    if (!d->box)
        return refuse(d, LWF_NO_MAILBOX, NULL);
    int err = lwf_draft_open(&d->draft, d->post->partial.text);
    if (err || !(d->mail = lwf_mail_add(d->box, d->sender.cell)))
        return refuse(d, LWF_DISK, strerror(err ? -err : ENOMEM));
    return SW_LWF_GO_ON;
}

/* Returns what is wrong, or NULL. */
static const char *check(const deposit *d, size_t len, sw_lwf_header *header)
{
    sw_lwf_drop drop = sw_lwf_frame_read(sw_bytes(d->cutter.frame, len), header);
    if (!drop)
        drop = sw_lwf_frame_verify(sw_bytes(d->cutter.frame, len), &d->sender);
    if (!drop && !d->mail)
        drop = sw_lwf_frame_card(sw_bytes(d->cutter.frame, len), &(sw_lwf_id){ 0 });
    if (drop)
        return sw_lwf_drop_name(drop);
    if (!(header->flags & SW_LWF_RELAY) || (d->mail && header->mode != SW_LWF_MODE_B))
        return "flags";
    return d->mail && memcmp(header->destination, d->box->cell, SW_LWF_CELL_SIZE) != 0 ? "recipient" : NULL;
}

static sw_lwf_verdict admit(deposit *d, size_t len)
{
    sw_lwf_header header;
    const char *problem = check(d, len, &header);
    if (problem)
        return refuse(d, LWF_BAD_BUNDLE, problem);
    sw_lwf_verdict verdict = d->mail ? SW_LWF_GO_ON : address(d, &header);
    if (verdict != SW_LWF_GO_ON || (verdict = reserve(d, len)) != SW_LWF_GO_ON)
        return verdict;
    sw_blake3_add(&d->hash, d->cutter.frame, len);
    int err = lwf_draft_add(&d->draft, sw_bytes(d->cutter.frame, len));
    return err ? refuse(d, LWF_DISK, strerror(-err)) : SW_LWF_GO_ON;
}

static sw_lwf_verdict write_deposit(void *draft, sw_text data)
{
    deposit *d = draft;
    sw_lwf_verdict verdict = d->fetch_session ? refuse(d, LWF_BAD_TYPE, "a FETCH is empty") : SW_LWF_GO_ON;
    for (ssize_t len; verdict == SW_LWF_GO_ON && (len = lwf_cutter_next(&d->cutter, &data));)
        verdict = len < 0 ? refuse(d, LWF_BAD_BUNDLE, "length") : admit(d, (size_t)len);
    return verdict;
}

/* The file comes first, as it is quicker to miss; but one that was skipped at the start does not count. */
static bool is_held(const lwf_mailbox *box, const lwf_mail *mail, const char *path)
{
    if (lstat(path, &(struct stat){ 0 }) < 0 && errno == ENOENT)
        return false;
    for (const lwf_mail *m = TAILQ_FIRST(&box->mail); m; m = TAILQ_NEXT(m, by_arrival))
        if (m->stored && memcmp(m->digest, mail->digest, sizeof m->digest) == 0)
            return true;
    return false;
}

static int store(deposit *d, const char *path)
{
    d->mail->arrived_ns = os_wall_clock();
    int err = lwf_draft_finish(&d->draft, d->mail->arrived_ns);
    if (err || rename(d->draft.path.text, path) < 0)
        return err ? err : -errno;
    d->draft.path.text[0] = '\0';
    d->mail->stored = true;
    TAILQ_REMOVE(&d->box->mail, d->mail, by_arrival);
    TAILQ_INSERT_TAIL(&d->box->mail, d->mail, by_arrival);
    d->mail = NULL;
    d->box->changed = true;
    d->post->capsule.messages++;
    return 0;
}

static sw_lwf_verdict commit(void *draft)
{
    deposit *d = draft;
    if (d->fetch_session) {
        d->box->session = d->fetch_session;
        d->box->asked = d->box->changed = true;
        return SW_LWF_COMMITTED;
    }
    if (d->cutter.len || d->cutter.frames < 2)
        return refuse(d, LWF_BAD_BUNDLE, "length");
    sw_blake3_finish(&d->hash, d->mail->digest, sizeof d->mail->digest);
    os_path path = lwf_mail_path(d->box, d->mail);
    bool repeated = is_held(d->box, d->mail, path.text);
    int err = repeated ? 0 : store(d, path.text);
    if (!err)
        err = os_sync_parent(path.text);
    if (err)
        return refuse(d, LWF_DISK, strerror(-err));
    return repeated ? refuse(d, LWF_DUPLICATE, NULL) : SW_LWF_COMMITTED;
}

static void release(void *draft)
{
    deposit *d = draft;
    if (d->mail)
        lwf_mail_remove(d->post, d->box, d->mail);
    lwf_draft_discard(&d->draft);
    free(d);
}

static sw_lwf_verdict begin(void *context, const sw_lwf_event *arrival, void **draft)
{
    lwf_post *post = context;
    bool fetch = arrival->message.type == SW_LWF_FETCH;
    lwf_mailbox *own = lwf_mailbox_find(post, arrival->peer->cell);
    if (fetch ? !own : arrival->message.type != SW_LWF_BUNDLE)
        return lwf_refuse(&post->capsule, fetch ? LWF_NO_MAILBOX : LWF_BAD_TYPE, arrival->peer, NULL);
    deposit *d = *draft = calloc(1, sizeof *d);
    if (!d)
        return lwf_refuse(&post->capsule, LWF_DISK, arrival->peer, strerror(ENOMEM));
    d->post = post;
    d->sender = *arrival->peer;
    d->fetch_session = fetch ? arrival->session : 0;
    d->box = own;
    d->draft.fd = -1;
    sw_blake3_start(&d->hash);
    return SW_LWF_GO_ON;
}

const sw_lwf_store lwf_deposit_store = { sizeof(sw_lwf_store), begin, write_deposit, commit, release };
