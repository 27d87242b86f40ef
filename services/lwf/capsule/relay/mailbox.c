#include "services/lwf/capsule/relay/mailbox.h"

#include <errno.h>
#include <fcntl.h>
#include <search.h>
#include <unistd.h>

#include "os/clock.h"

lwf_mailbox *lwf_mailbox_find(const lwf_relay_state *relay, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    for (size_t i = 0; i < relay->box_count; i++)
        if (memcmp(relay->boxes[i].cell, cell, SW_LWF_CELL_SIZE) == 0)
            return &relay->boxes[i];
    return NULL;
}

os_path lwf_mail_path(const lwf_mailbox *box, const lwf_mail *mail)
{
    return os_path_format("%s/%s", box->directory.text,
                          rt_format_hex(mail->digest, sizeof mail->digest).text);
}

static int compare_cells(const void *a, const void *b)
{
    return memcmp(a, b, SW_LWF_CELL_SIZE);
}

static lwf_share *share_of(lwf_mailbox *box, const uint8_t *sender)
{
    lwf_share *const *found = tfind(sender, &box->shares, compare_cells);
    if (found)
        return *found;
    lwf_share *share = calloc(1, sizeof *share);
    if (share && tsearch(memcpy(share->cell, sender, sizeof share->cell), &box->shares, compare_cells))
        return share;
    free(share);
    return NULL;
}

lwf_mail *lwf_mail_add(lwf_mailbox *box, const uint8_t sender[SW_LWF_CELL_SIZE])
{
    lwf_mail *mail = calloc(1, sizeof *mail);
    if (!mail || !(mail->share = share_of(box, sender))) {
        free(mail);
        return NULL;
    }
    mail->share->held.bundles++;
    box->held.bundles++;
    TAILQ_INSERT_TAIL(&box->mail, mail, by_arrival);
    return mail;
}

void lwf_mail_grow(lwf_relay_state *relay, lwf_mailbox *box, lwf_mail *mail, uint64_t bytes)
{
    mail->size += bytes;
    mail->share->held.bytes += bytes;
    box->held.bytes += bytes;
    relay->used += bytes;
}

/* The removal need not be durable: a recipient knows a bundle that comes again. */
void lwf_mail_remove(lwf_relay_state *relay, lwf_mailbox *box, lwf_mail *mail)
{
    if (mail->stored)
        unlink(lwf_mail_path(box, mail).text);
    relay->used -= mail->size;
    box->held.bytes -= mail->size;
    box->held.bundles--;
    mail->share->held.bytes -= mail->size;
    if (--mail->share->held.bundles == 0) {
        tdelete(mail->share, &box->shares, compare_cells);
        free(mail->share);
    }
    TAILQ_REMOVE(&box->mail, mail, by_arrival);
    free(mail);
}

void lwf_mail_expire(lwf_relay_state *relay)
{
    uint64_t now = os_wall_clock();
    for (lwf_mailbox *box = relay->boxes; box < relay->boxes + relay->box_count; box++) {
        for (lwf_mail *mail = TAILQ_FIRST(&box->mail), *next; mail; mail = next) {
            next = TAILQ_NEXT(mail, by_arrival);
            if (!mail->stored || mail == box->sending)
                continue;
            if (now < mail->arrived_ns + relay->options->keep_secs * SW_SECOND)
                break;
            lwf_mail_remove(relay, box, mail);
            relay->expired++;
        }
    }
}

typedef struct {
    uint8_t digest[SW_BLAKE3_SIZE], sender[SW_LWF_CELL_SIZE];
    uint64_t size, arrived_ns;
} entry;

static int read_entry(void *context, const char *path, const char *name)
{
    entry mail = { 0 };
    uint8_t start[SW_LWF_HEADER_SIZE];
    sw_lwf_header header;
    struct stat file;
    if (!sw_hex_decode(mail.digest, sizeof mail.digest, sw_text_of(name)))
        return 0;
    int fd = open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    bool readable =
        fd >= 0 && fstat(fd, &file) == 0 && os_read_up_to(fd, start, sizeof start) == sizeof start;
    os_close(&fd);
    if (!readable) {
        os_warn("skipped %s, which cannot be read as a bundle", path);
        return 0;
    }
    sw_lwf_frame_read(sw_bytes(start, sizeof start), &header);
    memcpy(mail.sender, header.source, sizeof mail.sender);
    mail.size = (uint64_t)file.st_size;
    mail.arrived_ns = (uint64_t)file.st_mtim.tv_sec * SW_SECOND + (uint64_t)file.st_mtim.tv_nsec;
    return sw_buffer_try_add(context, &mail, sizeof mail) ? 0 : -ENOMEM;
}

static int oldest_first(const void *a, const void *b)
{
    uint64_t x = ((const entry *)a)->arrived_ns, y = ((const entry *)b)->arrived_ns;
    return (x > y) - (x < y);
}

static int enlist(lwf_relay_state *relay, lwf_mailbox *box, entry *found, size_t count)
{
    if (count)
        qsort(found, count, sizeof *found, oldest_first);
    for (size_t i = 0; i < count; i++) {
        lwf_mail *mail = lwf_mail_add(box, found[i].sender);
        if (!mail)
            return -ENOMEM;
        memcpy(mail->digest, found[i].digest, sizeof mail->digest);
        mail->arrived_ns = found[i].arrived_ns;
        mail->stored = true;
        lwf_mail_grow(relay, box, mail, found[i].size);
    }
    return 0;
}

bool lwf_mailbox_open(lwf_relay_state *relay, lwf_mailbox *box, const char *root)
{
    sw_buffer found = { 0 };
    box->directory = os_path_format("%s/%s", root, rt_format_hex(box->cell, sizeof box->cell).text);
    box->fd = -1;
    TAILQ_INIT(&box->mail);
    int err = os_make_directory(box->directory.text);
    if (!err)
        err = os_directory_each(box->directory.text, read_entry, &found);
    if (!err)
        err = enlist(relay, box, (void *)found.data, found.len / sizeof(entry));
    if (err)
        os_say("cannot use %s: %s", box->directory.text, strerror(-err));
    sw_buffer_release(&found);
    return !err;
}
