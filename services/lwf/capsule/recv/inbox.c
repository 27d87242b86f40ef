#include "services/lwf/capsule/recv/inbox.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "core/utf8.h"
#include "os/clock.h"
#include "services/lwf/capsule/capsule.h"
#include "services/lwf/capsule/recv/unpack.h"

enum { NUMBERED_COPIES = 1000, MAX_STEM = 220, SHOWN_TEXT = 4096 };

static const char journal_suffix[] = ".note";

/* The name that the sender's file had. */
static lwf_file_name own_name(const lwf_journal *j)
{
    lwf_attributes attributes = lwf_attributes_read(j->envelope.message.id);
    lwf_file_name name;
    lwf_name_from_wire(j->name, &attributes, &name);
    return name;
}

static void announce(const lwf_inbox *inbox, const lwf_journal *j, const char *name, const struct stat *file,
                     sw_text text)
{
    const lwf_envelope *e = &j->envelope;
    os_path path = os_path_format("%s/%s/%s", inbox->root.text, j->folder.text, name);
    lwf_file_name own = own_name(j);
    lwf_received received = {
        .from = j->folder.text,
        .name = own.text,
        .is_directory = S_ISDIR(file->st_mode),
        .path = path.text,
        .verified = strcmp(j->folder.text, rt_format_hex(e->sender.cell, SW_LWF_CELL_SIZE).text) != 0,
        .message = e->message,
        .mode = e->mode,
        .size = S_ISDIR(file->st_mode) ? j->size : (uint64_t)file->st_size,
        .text = text,
    };
    lwf_capsule_await_output(STDOUT_FILENO);
    inbox->options->on_message(&received);
}

static int open_folder(lwf_inbox *inbox, const lwf_journal *j)
{
    os_path path = os_path_format("%s/%s", inbox->root.text, j->folder.text);
    if (mkdir(path.text, 0700) == 0)
        inbox->durable_folder.text[0] = '\0';
    else if (errno != EEXIST)
        return -errno;
    if (strcmp(inbox->durable_folder.text, j->folder.text) != 0) {
        int err = os_sync_parent(path.text);
        if (err)
            return err;
        inbox->durable_folder = j->folder;
    }
    int fd = open(path.text, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

/* Where a rename cannot be told not to replace, an empty directory claims the name first. */
static int rename_new(int folder, const char *from, const char *to)
{
    struct stat file;
    int err = os_rename_new(folder, from, to);
    if (err != -EPERM || lstat(from, &file) < 0 || !S_ISDIR(file.st_mode))
        return err;
    if (mkdirat(folder, to, 0700) < 0)
        return -errno;
    if (renameat(folder, from, folder, to) == 0)
        return 0;
    err = -errno;
    unlinkat(folder, to, AT_REMOVEDIR);
    return err;
}

/* Under its own name, else a numbered one, else one that any file system takes. */
static int move_in(int folder, const char *content, const lwf_journal *j, os_path *name)
{
    sw_label id = rt_format_hex(j->envelope.message.id, SW_LWF_MESSAGE_ID_SIZE);
    os_path own =
        j->name[0] ? os_path_format("%s", own_name(j).text) : os_path_format("message-%s.txt", id.text);
    sw_text stem = sw_utf8_cut(sw_text_of(own.text), MAX_STEM);
    int err = -EEXIST;
    for (unsigned copy = 0; err == -EEXIST && copy < NUMBERED_COPIES; copy++) {
        *name = copy ? os_path_format("%.*s.%u", (int)stem.len, stem.at, copy) : own;
        err = rename_new(folder, content, name->text);
    }
    if (err == -EEXIST)
        *name = os_path_format("%.*s.%s", (int)stem.len, stem.at, id.text);
    else if (err)
        *name = os_path_format("file-%s", id.text);
    bool by_its_name = err == -EEXIST || err == -EINVAL || err == -EILSEQ || err == -ENAMETOOLONG;
    return by_its_name ? rename_new(folder, content, name->text) : err;
}

static int deliver(lwf_inbox *inbox, const lwf_journal *j, int folder, const char *content,
                   const struct stat *file)
{
    char text[SHOWN_TEXT + 4];
    ssize_t len = 0;
    if (!j->name[0]) {
        int fd = open(content, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
        if (fd < 0)
            return -errno;
        len = os_read_up_to(fd, text, sizeof text);
        close(fd);
    }
    os_path name;
    int err = move_in(folder, content, j, &name);
    if (err)
        return err;
    if (S_ISDIR(file->st_mode)) /* it had to be writable to be moved */
        chmod(os_path_format("%s/%s/%s", inbox->root.text, j->folder.text, name.text).text,
              lwf_attributes_read(j->envelope.message.id).mode);
    announce(inbox, j, name.text, file, sw_utf8_cut((sw_text){ text, (size_t)SW_MAX(len, 0) }, SHOWN_TEXT));
    return 0;
}

static int place(lwf_inbox *inbox, const lwf_journal *j, const char *content)
{
    struct stat file;
    int folder = open_folder(inbox, j), err = 0;
    if (folder < 0)
        return folder;
    /* If it is gone, or is a file with a second name, only the tidying up was left undone. */
    if (lstat(content, &file) < 0)
        err = errno == ENOENT ? 0 : -errno;
    else if (S_ISDIR(file.st_mode) || file.st_nlink == 1)
        err = deliver(inbox, j, folder, content, &file);
    if (!err && fsync(folder) < 0)
        err = -errno;
    close(folder);
    return err;
}

static int apply_journal(void *context, const char *path, const char *name)
{
    lwf_inbox *inbox = context;
    const char *suffix = strchr(name, '.');
    if (!suffix || strcmp(suffix, journal_suffix) != 0)
        return 0;
    os_path content = os_path_format("%.*s", (int)(strlen(path) - strlen(suffix)), path);
    lwf_journal j = { 0 };
    int err = lwf_journal_read(path, &j);
    if (!err && sw_lwf_ledger_check(inbox->ids.ledger, os_time(), j.envelope.sender.cell, &j.envelope.message,
                                    SW_LWF_MODE_A, (uint8_t[SW_LWF_RECORD_SIZE]){ 0 }) == SW_ERR_REPLAY)
        err = place(inbox, &j, content.text);
    if (!err)
        err = lwf_remove_all(content.text);
    if (!err && unlink(path) < 0)
        err = -errno;
    /* A journal that came back after a power cut would be committed by the id of a later copy. */
    return err ? err : os_sync_parent(path);
}

static int apply_journals(lwf_inbox *inbox)
{
    int err = lwf_ids_repair(&inbox->ids);
    if (!err && inbox->has_journals)
        err = os_directory_each(inbox->drafts.directory.text, apply_journal, inbox);
    inbox->has_journals = err;
    return err;
}

bool lwf_inbox_open(lwf_inbox *inbox, const lwf_recv_options *options, const lwf_home *home,
                    lwf_report *report)
{
    const char *chosen = options->inbox;
    *inbox = (lwf_inbox){
        .options = options, .report = report, .drafts.limit = options->max_partial, .has_journals = true
    };
    inbox->root = chosen ? os_path_absolute(chosen) : os_path_format("%s/inbox", home->directory.text);
    /* Several keys may share an inbox, and each has its own drafts. */
    inbox->drafts.directory = os_path_format("%s/.partial-%s", inbox->root.text,
                                             rt_format_hex(home->id.hint, SW_LWF_HINT_SIZE).text);
    int err = os_make_directory(inbox->root.text);
    if (!err)
        err = os_make_directory(inbox->drafts.directory.text);
    if (err) {
        os_say("cannot use the inbox %s: %s", inbox->root.text, strerror(-err));
        os_hint("name a writable directory with --inbox");
    }
    if (err || !lwf_ids_open(&inbox->ids, home, options->max_ids))
        return false;
    err = apply_journals(inbox);
    if (err)
        os_warn("cannot finish what is in %s, so new mail must wait: %s", inbox->drafts.directory.text,
                strerror(-err));
    else
        lwf_drafts_prune(&inbox->drafts);
    return true;
}

void lwf_inbox_tidy(lwf_inbox *inbox)
{
    if (apply_journals(inbox) < 0)
        return;
    lwf_ids_prune(&inbox->ids);
    lwf_drafts_prune(&inbox->drafts);
}

void lwf_inbox_close_draft(lwf_inbox *inbox, lwf_draft *draft)
{
    if (lwf_draft_close(draft) && !inbox->has_journals) /* else pruning could take what is committed */
        lwf_drafts_prune(&inbox->drafts);
}

sw_lwf_verdict lwf_inbox_judge(lwf_inbox *inbox, const lwf_envelope *e, uint8_t record[SW_LWF_RECORD_SIZE])
{
    int err = apply_journals(inbox);
    if (err)
        return lwf_refuse(inbox->report, LWF_DISK, &e->sender, strerror(-err));
    sw_status status =
        sw_lwf_ledger_check(inbox->ids.ledger, os_time(), e->sender.cell, &e->message, e->mode, record);
    switch (status) {
    case SW_OK:
        return SW_LWF_GO_ON;
    case SW_ERR_REPLAY:
        return lwf_refuse(inbox->report, LWF_DUPLICATE, &e->sender, NULL);
    case SW_ERR_TOO_OLD:
        return lwf_refuse(inbox->report, LWF_TOO_OLD, &e->sender, NULL);
    case SW_ERR_CLOCK:
        return lwf_refuse(inbox->report, LWF_TOO_NEW, &e->sender, NULL);
    default:
        return lwf_refuse(inbox->report, LWF_IDS_FULL, &e->sender, NULL);
    }
}

static int sync_file(lwf_draft *draft, const lwf_attributes *attributes)
{
    int err = lwf_draft_finish(draft);
    if (err)
        return err;
    struct timespec now = os_timespec(os_wall_clock());
    futimens(draft->fd, (struct timespec[]){ now, now });
    lwf_attributes_apply(attributes, draft->fd, 0);
    return fsync(draft->fd) < 0 ? -errno : 0;
}

static int write_journal(lwf_inbox *inbox, const lwf_journal *j, const char *content)
{
    inbox->has_journals = true;
    return lwf_journal_write(os_path_format("%s%s", content, journal_suffix).text, j);
}

static int stage_file(lwf_inbox *inbox, const lwf_journal *j, lwf_draft *draft,
                      const lwf_attributes *attributes)
{
    int err = sync_file(draft, attributes);
    if (!err)
        err = write_journal(inbox, j, draft->path.text);
    if (!err)
        draft->path.text[0] = '\0'; /* from here on, the id decides its fate */
    return err;
}

/* Unpacking may take long. The archive and its checkpoint stay meanwhile, so that it can still be resumed. */
static int stage_directory(lwf_inbox *inbox, const lwf_journal *j, lwf_draft *draft, const char **problem)
{
    os_path content = os_path_format("%s-unpacked", draft->path.text);
    int err = lwf_draft_flush(draft);
    if (!err)
        err = lwf_remove_all(content.text);
    if (!err)
        err = lwf_unpack(draft->fd, content.text, problem);
    if (!err)
        err = write_journal(inbox, j, content.text);
    if (err)
        lwf_remove_all(content.text);
    return err;
}

static int stage(lwf_inbox *inbox, const lwf_journal *j, lwf_draft *draft, const char **problem)
{
    /* What would stop the move should stop it before the id is recorded. */
    int folder = open_folder(inbox, j);
    if (folder < 0)
        return folder;
    close(folder);
    lwf_attributes attributes = lwf_attributes_read(j->envelope.message.id);
    if (attributes.is_directory)
        return stage_directory(inbox, j, draft, problem);
    return stage_file(inbox, j, draft, &attributes);
}

sw_lwf_verdict lwf_inbox_commit(lwf_inbox *inbox, const lwf_envelope *e, const char *name, lwf_draft *draft)
{
    uint8_t record[SW_LWF_RECORD_SIZE];
    sw_lwf_verdict verdict = lwf_inbox_judge(inbox, e, record); /* it may have come another way meanwhile */
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    lwf_journal j = { .envelope = *e,
                      .folder = lwf_contacts_name_of(inbox->report->contacts, e->sender.cell),
                      .size = draft->size };
    snprintf(j.name, sizeof j.name, "%s", name);
    const char *problem = NULL;
    int err = stage(inbox, &j, draft, &problem);
    if (problem)
        return lwf_refuse(inbox->report, LWF_BAD_ARCHIVE, &e->sender, problem);
    if (!err) {
        err = lwf_ids_append(&inbox->ids, record);
        inbox->report->messages += !err;
    }
    lwf_draft_close(draft);
    int late_err = apply_journals(inbox);
    err = err ? err : late_err;
    return err ? lwf_refuse(inbox->report, LWF_DISK, &e->sender, strerror(-err)) : SW_LWF_COMMITTED;
}
