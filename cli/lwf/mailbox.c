#include "cli/lwf/mailbox.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "os/clock.h"

lwf_mailbox *lwf_mailbox_find(const lwf_post *post, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    for (size_t i = 0; i < post->box_count; i++)
        if (memcmp(post->boxes[i].cell, cell, SW_LWF_CELL_SIZE) == 0)
            return &post->boxes[i];
    return NULL;
}

os_path lwf_mail_path(const lwf_mailbox *box, const lwf_mail *mail)
{
    return os_path_format("%s/%s", box->directory.text,
                          cli_format_hex(mail->digest, sizeof mail->digest).text);
}

void lwf_mail_append(lwf_mailbox *box, lwf_mail *mail)
{
    lwf_mail **end = &box->mail;
    while (*end)
        end = &(*end)->next;
    *end = mail;
    mail->next = NULL;
}

void lwf_mail_detach(lwf_mailbox *box, const lwf_mail *mail)
{
    lwf_mail **place = &box->mail;
    while (*place != mail)
        place = &(*place)->next;
    *place = mail->next;
}

/* The removal need not be durable: a recipient knows a bundle that comes again. */
void lwf_mail_remove(lwf_post *post, lwf_mailbox *box, lwf_mail *mail)
{
    if (mail->stored)
        unlink(lwf_mail_path(box, mail).text);
    post->used -= mail->size;
    lwf_mail_detach(box, mail);
    free(mail);
}

void lwf_mail_expire(lwf_post *post)
{
    uint64_t now = os_wall_clock();
    for (lwf_mailbox *box = post->boxes; box < post->boxes + post->box_count; box++) {
        for (lwf_mail *mail = box->mail, *next; mail; mail = next) {
            next = mail->next;
            if (!mail->stored || mail == box->sending)
                continue;
            if (now < mail->arrived_ns + post->keep_secs * SW_SECOND)
                break;
            lwf_mail_remove(post, box, mail);
            post->expired++;
        }
    }
}

static int read_entry(void *context, const char *path, const char *name)
{
    lwf_mail mail = { .stored = true };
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
    sw_lwf_frame_parse(sw_bytes(start, sizeof start), &header);
    memcpy(mail.sender, header.source, sizeof mail.sender);
    mail.size = (uint64_t)file.st_size;
    mail.arrived_ns = (uint64_t)file.st_mtim.tv_sec * SW_SECOND + (uint64_t)file.st_mtim.tv_nsec;
    return sw_buffer_try_add(context, &mail, sizeof mail) ? 0 : -ENOMEM;
}

static int newest_first(const void *a, const void *b)
{
    uint64_t x = ((const lwf_mail *)a)->arrived_ns, y = ((const lwf_mail *)b)->arrived_ns;
    return (x < y) - (x > y);
}

static int enlist(lwf_post *post, lwf_mailbox *box, lwf_mail *found, size_t count)
{
    if (count)
        qsort(found, count, sizeof *found, newest_first);
    for (size_t i = 0; i < count; i++) {
        lwf_mail *mail = malloc(sizeof *mail);
        if (!mail)
            return -ENOMEM;
        *mail = found[i];
        mail->next = box->mail;
        box->mail = mail;
        post->used += mail->size;
    }
    return 0;
}

bool lwf_mailbox_open(lwf_post *post, lwf_mailbox *box, const char *root)
{
    sw_buffer found = { 0 };
    box->directory = os_path_format("%s/%s", root, cli_format_hex(box->cell, sizeof box->cell).text);
    box->fd = -1;
    int err = os_make_directory(box->directory.text);
    if (!err)
        err = os_directory_each(box->directory.text, read_entry, &found);
    if (!err)
        err = enlist(post, box, (void *)found.data, found.len / sizeof(lwf_mail));
    if (err)
        os_say("cannot use %s: %s", box->directory.text, strerror(-err));
    sw_buffer_release(&found);
    return !err;
}
