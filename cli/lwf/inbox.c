#include "cli/lwf/inbox.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/output.h"
#include "core/utf8.h"
#include "os/clock.h"

enum { NUMBERED_COPIES = 1000, MAX_STEM = 220, SHOWN_TEXT = 4096 };

static const char note_suffix[] = ".note";

static json_t *json_text(sw_text text)
{
    sw_buffer valid = { 0 };
    while (text.len)
        sw_utf8_add(&valid, sw_utf8_repair(sw_utf8_take(&text)));
    json_t *string = valid.err ? NULL : json_stringn(sw_buffer_text(&valid).at, valid.len);
    sw_buffer_release(&valid);
    return string;
}

static void announce(const lwf_inbox *inbox, const lwf_note *n, const char *path, uint64_t size, sw_text text)
{
    const lwf_envelope *e = &n->envelope;
    bool verified = strcmp(n->folder.text, rt_format_hex(e->sender.cell, SW_LWF_CELL_SIZE).text) != 0;
    if (inbox->json) {
        cli_print_json(json_pack("{ss ss sb ss ss ss ss so sI so*}", "event", n->name[0] ? "file" : "text",
                                 "from", n->folder.text, "verified", verified, "id",
                                 rt_format_hex(e->message.id, sizeof e->message.id).text, "created",
                                 rt_format_date(e->message.created).text, "mode", lwf_mode_name(e->mode),
                                 "name", n->name, "path", json_text(sw_text_of(path)), "bytes",
                                 (json_int_t)size, "text", n->name[0] ? NULL : json_text(text)));
        return;
    }
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, n->name[0] ? "received " : "message");
    rt_add_untrusted(&out, n->name[0] ? path : "");
    sw_buffer_printf(&out, " from %s%s%s", n->folder.text, verified ? "" : " (unverified)",
                     n->name[0] ? "" : ": ");
    rt_add_escaped(&out, text, "");
    if (!n->name[0] && size > text.len) {
        sw_buffer_printf(&out, "... (the rest is in ");
        rt_add_untrusted(&out, path);
        sw_buffer_printf(&out, ")");
    }
    sw_buffer_printf(&out, "\n");
    cli_print(&out);
}

static int open_folder(const lwf_inbox *inbox, const lwf_note *n)
{
    os_path path = os_path_format("%s/%s", inbox->root.text, n->folder.text);
    if (mkdir(path.text, 0700) < 0 && errno != EEXIST)
        return -errno;
    int err = os_sync_parent(path.text);
    int fd = err ? -1 : open(path.text, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return fd >= 0 ? fd : err ? err : -errno;
}

/* Under its own name, else a numbered one, else one that any file system takes. */
static int move_in(int folder, const char *content, const lwf_note *n, os_path *name)
{
    sw_label id = rt_format_hex(n->envelope.message.id, SW_LWF_MESSAGE_ID_SIZE);
    os_path own = n->name[0] ? os_path_format("%s", n->name) : os_path_format("message-%s.txt", id.text);
    sw_text stem = sw_utf8_cut(sw_text_of(own.text), MAX_STEM);
    int err = -EEXIST;
    for (unsigned copy = 0; err == -EEXIST && copy < NUMBERED_COPIES; copy++) {
        *name = copy ? os_path_format("%.*s.%u", (int)stem.len, stem.at, copy) : own;
        err = os_rename_new(folder, content, name->text);
    }
    if (err == -EEXIST)
        *name = os_path_format("%.*s.%s", (int)stem.len, stem.at, id.text);
    else if (err)
        *name = os_path_format("file-%s", id.text);
    bool by_its_name = err == -EEXIST || err == -EINVAL || err == -EILSEQ || err == -ENAMETOOLONG;
    return by_its_name ? os_rename_new(folder, content, name->text) : err;
}

static int place(lwf_inbox *inbox, const lwf_note *n, const char *content)
{
    struct stat file;
    char text[SHOWN_TEXT + 4];
    int folder = open_folder(inbox, n), fd = open(content, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    int err = folder < 0 ? folder : fd < 0 && errno != ENOENT ? -errno : 0;
    /* If it is gone, or has a second name, only the tidying up was left undone. */
    if (!err && fd >= 0 && fstat(fd, &file) == 0 && file.st_nlink == 1) {
        os_path name;
        ssize_t len = n->name[0] ? 0 : os_read_up_to(fd, text, sizeof text);
        err = move_in(folder, content, n, &name);
        if (!err)
            announce(inbox, n, os_path_format("%s/%s/%s", inbox->root.text, n->folder.text, name.text).text,
                     (uint64_t)file.st_size,
                     sw_utf8_cut((sw_text){ text, (size_t)SW_MAX(len, 0) }, SHOWN_TEXT));
    }
    if (!err && fsync(folder) < 0)
        err = -errno;
    os_close(&fd);
    os_close(&folder);
    return err;
}

static int settle(void *context, const char *path, const char *name)
{
    lwf_inbox *inbox = context;
    const char *suffix = strchr(name, '.');
    if (!suffix || strcmp(suffix, note_suffix) != 0)
        return 0;
    os_path content = os_path_format("%.*s", (int)(strlen(path) - strlen(suffix)), path);
    lwf_note n = { 0 };
    int err = lwf_note_read(path, &n);
    if (!err && sw_lwf_ledger_check(inbox->ids.ledger, os_time(), n.envelope.sender.cell, &n.envelope.message,
                                    SW_LWF_MODE_A, (uint8_t[SW_LWF_RECORD_SIZE]){ 0 }) == SW_ERR_REPLAY)
        err = place(inbox, &n, content.text);
    if (!err && ((unlink(content.text) < 0 && errno != ENOENT) || unlink(path) < 0))
        err = -errno;
    /* A note that came back after a power cut would be settled by the id of a later copy. */
    return err ? err : os_sync_parent(path);
}

static int settle_all(lwf_inbox *inbox)
{
    int err = lwf_ids_repair(&inbox->ids);
    if (!err && inbox->unsettled)
        err = os_directory_each(inbox->partial.text, settle, inbox);
    inbox->unsettled = err;
    return err;
}

bool lwf_inbox_open(lwf_inbox *inbox, lwf_capsule *c, uint32_t max_ids)
{
    const char *chosen = cli_value(c->call, "inbox");
    *inbox = (lwf_inbox){ .capsule = c, .json = cli_value(c->call, "json"), .unsettled = true };
    inbox->root = chosen ? os_path_absolute(chosen) : os_path_format("%s/inbox", c->home.directory.text);
    /* Several keys may share an inbox, and each settles only its own. */
    inbox->partial = os_path_format("%s/.partial-%s", inbox->root.text,
                                    rt_format_hex(c->home.id.hint, SW_LWF_HINT_SIZE).text);
    int err = os_make_directory(inbox->root.text);
    if (!err)
        err = os_make_directory(inbox->partial.text);
    if (err) {
        os_say("cannot use the inbox %s: %s", inbox->root.text, strerror(-err));
        os_hint("name a writable directory with --inbox");
    }
    if (err || !lwf_ids_open(&inbox->ids, &c->home, max_ids))
        return false;
    err = settle_all(inbox);
    if (err)
        os_warn("cannot finish what is in %s, so new mail must wait: %s", inbox->partial.text,
                strerror(-err));
    else
        lwf_drafts_clear(inbox->partial.text);
    return true;
}

void lwf_inbox_tidy(lwf_inbox *inbox)
{
    if (settle_all(inbox) == 0)
        lwf_ids_prune(&inbox->ids);
}

sw_lwf_verdict lwf_inbox_judge(lwf_inbox *inbox, const lwf_envelope *e, uint8_t record[SW_LWF_RECORD_SIZE])
{
    int err = settle_all(inbox);
    if (err)
        return lwf_refuse(inbox->capsule, LWF_DISK, &e->sender, strerror(-err));
    sw_status status =
        sw_lwf_ledger_check(inbox->ids.ledger, os_time(), e->sender.cell, &e->message, e->mode, record);
    if (status == SW_OK)
        return SW_LWF_GO_ON;
    lwf_refusal why = status == SW_ERR_REPLAY    ? LWF_DUPLICATE
                      : status == SW_ERR_TOO_OLD ? LWF_TOO_OLD
                      : status == SW_ERR_CLOCK   ? LWF_TOO_NEW
                                                 : LWF_IDS_FULL;
    return lwf_refuse(inbox->capsule, why, &e->sender, NULL);
}

static int stage(lwf_inbox *inbox, const lwf_note *n, lwf_draft *draft)
{
    /* What would stop the move should stop it before the id is recorded. */
    int folder = open_folder(inbox, n);
    int err = folder < 0 ? folder : lwf_draft_finish(draft, os_wall_clock());
    os_close(&folder);
    if (err)
        return err;
    inbox->unsettled = true;
    return lwf_note_write(os_path_format("%s%s", draft->path.text, note_suffix).text, n);
}

sw_lwf_verdict lwf_inbox_commit(lwf_inbox *inbox, const lwf_envelope *e, const char *name, lwf_draft *draft)
{
    uint8_t record[SW_LWF_RECORD_SIZE];
    sw_lwf_verdict verdict = lwf_inbox_judge(inbox, e, record); /* it may have come another way meanwhile */
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    lwf_note n = { .envelope = *e,
                   .folder = lwf_contacts_name_of(&inbox->capsule->contacts, e->sender.cell) };
    snprintf(n.name, sizeof n.name, "%s", name);
    int err = stage(inbox, &n, draft);
    if (!err) {
        draft->path.text[0] = '\0'; /* from here on, the id decides its fate */
        err = lwf_ids_append(&inbox->ids, record);
        inbox->capsule->messages += !err;
    }
    int late_err = settle_all(inbox);
    err = err ? err : late_err;
    return err ? lwf_refuse(inbox->capsule, LWF_DISK, &e->sender, strerror(-err)) : SW_LWF_COMMITTED;
}
