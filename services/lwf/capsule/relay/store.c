/* The store of `relay`. It cannot decrypt a bundle, but takes only one that its sender signed. */
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "services/lwf/bundle.h"
#include "services/lwf/capsule/draft.h"
#include "services/lwf/capsule/relay/mailbox.h"

enum { MAX_BUNDLES = 65536 }; /* in a mailbox, and half of that from one sender */

typedef struct {
    lwf_relay_state *relay;
    sw_lwf_id sender;
    uint64_t fetch_session; /* 0 for a upload */
    lwf_mailbox *box;
    lwf_mail *mail;
    sw_blake3_state hash;
    sw_label draft_name;
    lwf_draft draft;
    lwf_frame_reader reader;
} upload;

static sw_lwf_verdict refuse(upload *u, lwf_refusal why, const char *detail)
{
    u->draft.resumable = false;
    return lwf_refuse(&u->relay->capsule.report, why, &u->sender, detail);
}

static sw_lwf_verdict reserve(upload *u, uint64_t len)
{
    lwf_usage in_box = u->box->held, of_sender = u->mail->share->held;
    uint64_t share = u->relay->options->mailbox_quota / 2;
    if (u->mail->size + len > share)
        return refuse(u, LWF_TOO_LARGE, "one sender may fill half of --mailbox-quota");
    if (of_sender.bytes + len > share || of_sender.bundles > MAX_BUNDLES / 2)
        return refuse(u, LWF_QUOTA, "the sender's");
    if (in_box.bytes + len > u->relay->options->mailbox_quota || in_box.bundles > MAX_BUNDLES)
        return refuse(u, LWF_QUOTA, "the mailbox's");
    if (u->relay->used + len > u->relay->options->quota)
        return refuse(u, LWF_QUOTA, "the relay's");
    lwf_mail_grow(u->relay, u->box, u->mail, len);
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict address(upload *u, const sw_lwf_header *card)
{
    u->box = lwf_mailbox_find(u->relay, card->destination);
    if (!u->box)
        return refuse(u, LWF_NO_MAILBOX, NULL);
    int err = u->draft.fd < 0 ? lwf_draft_open(&u->draft, &u->relay->drafts, u->draft_name.text) : 0;
    if (err)
        return refuse(u, LWF_DISK, strerror(-err));
    u->mail = lwf_mail_add(u->box, u->sender.cell);
    return u->mail ? SW_LWF_GO_ON : refuse(u, LWF_DISK, strerror(ENOMEM));
}

/* Returns what is wrong, or NULL. */
static const char *check(const upload *u, size_t len, sw_lwf_header *header)
{
    sw_lwf_drop drop = sw_lwf_frame_read(sw_bytes(u->reader.frame, len), header);
    if (!drop)
        drop = sw_lwf_frame_verify(sw_bytes(u->reader.frame, len), &u->sender);
    if (!drop && !u->mail)
        drop = sw_lwf_frame_card(sw_bytes(u->reader.frame, len), &(sw_lwf_id){ 0 });
    if (drop)
        return sw_lwf_drop_name(drop);
    if (!(header->flags & SW_LWF_RELAY) || (u->mail && header->mode != SW_LWF_MODE_B))
        return "flags";
    return u->mail && memcmp(header->destination, u->box->cell, SW_LWF_CELL_SIZE) != 0 ? "recipient" : NULL;
}

static sw_lwf_verdict admit(upload *u, size_t len)
{
    sw_lwf_header header;
    const char *problem = check(u, len, &header);
    if (problem)
        return refuse(u, LWF_BAD_BUNDLE, problem);
    sw_lwf_verdict verdict = u->mail ? SW_LWF_GO_ON : address(u, &header);
    if (u->mail)
        verdict = reserve(u, len);
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    sw_blake3_add(&u->hash, u->reader.frame, len);
    int err = lwf_draft_add(&u->draft, sw_bytes(u->reader.frame, len));
    u->draft.resumable = true;
    u->draft.checkpoint =
        (lwf_checkpoint){ .offset = u->draft.size, .frames = u->reader.frames, .sender = u->sender };
    return err ? refuse(u, LWF_DISK, strerror(-err)) : SW_LWF_GO_ON;
}

static sw_lwf_verdict write_upload(void *draft, sw_text data)
{
    upload *u = draft;
    sw_lwf_verdict verdict = u->fetch_session ? refuse(u, LWF_BAD_TYPE, "a FETCH is empty") : SW_LWF_GO_ON;
    for (ssize_t len; verdict == SW_LWF_GO_ON && (len = lwf_frame_reader_next(&u->reader, &data));)
        verdict = len < 0 ? refuse(u, LWF_BAD_BUNDLE, "length") : admit(u, (size_t)len);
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

static int store(upload *u, const char *path)
{
    u->mail->arrived_ns = os_wall_clock();
    int err = lwf_draft_finish(&u->draft);
    if (err)
        return err;
    struct timespec arrived = os_timespec(u->mail->arrived_ns);
    futimens(u->draft.fd, (struct timespec[]){ arrived, arrived });
    if (fsync(u->draft.fd) < 0 || rename(u->draft.path.text, path) < 0)
        return -errno;
    u->draft.path.text[0] = '\0';
    u->mail->stored = true;
    TAILQ_REMOVE(&u->box->mail, u->mail, by_arrival);
    TAILQ_INSERT_TAIL(&u->box->mail, u->mail, by_arrival);
    u->mail = NULL;
    u->box->changed = true;
    u->relay->capsule.report.messages++;
    return 0;
}

static sw_lwf_verdict commit(void *draft)
{
    upload *u = draft;
    if (u->fetch_session) {
        u->box->session = u->fetch_session;
        u->box->asked = u->box->changed = true;
        return SW_LWF_COMMITTED;
    }
    if (u->reader.len || u->reader.frames < 2)
        return refuse(u, LWF_BAD_BUNDLE, "length");
    sw_blake3_finish(&u->hash, u->mail->digest, sizeof u->mail->digest);
    os_path path = lwf_mail_path(u->box, u->mail);
    bool repeated = is_held(u->box, u->mail, path.text);
    int err = repeated ? 0 : store(u, path.text);
    if (!err)
        err = os_sync_parent(path.text);
    if (err)
        return refuse(u, LWF_DISK, strerror(-err));
    return repeated ? refuse(u, LWF_DUPLICATE, NULL) : SW_LWF_COMMITTED;
}

static void release(void *draft)
{
    upload *u = draft;
    if (u->mail)
        lwf_mail_remove(u->relay, u->box, u->mail);
    if (lwf_draft_close(&u->draft))
        lwf_drafts_prune(&u->relay->drafts);
    free(u);
}

/* Its frames were checked as they came, and the first tells the mailbox. */
static sw_lwf_verdict take_up(upload *u)
{
    sw_lwf_header card;
    if (pread(u->draft.fd, u->reader.frame, SW_LWF_HEADER_SIZE, 0) != SW_LWF_HEADER_SIZE ||
        lwf_draft_hash(&u->draft, &u->hash) < 0)
        return refuse(u, LWF_DISK, "its start cannot be read");
    sw_lwf_frame_read(sw_bytes(u->reader.frame, SW_LWF_HEADER_SIZE), &card);
    u->reader.frames = u->draft.checkpoint.frames;
    u->relay->capsule.report.resumed_bytes += u->draft.size;
    sw_lwf_verdict verdict = address(u, &card);
    return u->mail ? reserve(u, u->draft.size) : verdict;
}

static uint64_t resume(void *draft)
{
    return ((const upload *)draft)->draft.size;
}

static sw_lwf_verdict begin(void *context, const sw_lwf_event *arrival, void **draft)
{
    lwf_relay_state *relay = context;
    bool fetch = arrival->message.type == SW_LWF_FETCH;
    lwf_mailbox *own = lwf_mailbox_find(relay, arrival->peer->cell);
    if (fetch ? !own : arrival->message.type != SW_LWF_BUNDLE)
        return lwf_refuse(&relay->capsule.report, fetch ? LWF_NO_MAILBOX : LWF_BAD_TYPE, arrival->peer, NULL);
    upload *u = *draft = calloc(1, sizeof *u);
    if (!u)
        return lwf_refuse(&relay->capsule.report, LWF_DISK, arrival->peer, strerror(ENOMEM));
    u->relay = relay;
    u->sender = *arrival->peer;
    u->fetch_session = fetch ? arrival->session : 0;
    u->box = own;
    u->draft.fd = -1;
    u->draft_name = lwf_draft_name(arrival->peer, &arrival->message, arrival->mode);
    sw_blake3_start(&u->hash);
    if (fetch || !lwf_draft_resume(&u->draft, &relay->drafts, u->draft_name.text))
        return SW_LWF_GO_ON;
    sw_lwf_verdict verdict = take_up(u);
    if (verdict != SW_LWF_GO_ON)
        release(u);
    return verdict;
}

const sw_lwf_store lwf_relay_store = { sizeof(sw_lwf_store), begin, write_upload, commit, release, resume };
