#include "services/lwf/capsule/send/outgoing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "services/lwf/seal.h"

/* Copies what cannot be read twice. It may have no end, so past `max` this gives -EMSGSIZE. */
static int spool(lwf_outgoing *p, const lwf_home *home, uint64_t max)
{
    uint8_t block[65536];
    int in = p->fd;
    p->spooled = true;
    p->fd = os_file_scratch(home->directory.text);
    int err = SW_MIN(p->fd, 0);
    for (uint64_t copied = 0; !err;) {
        ssize_t n = os_read_up_to(in, block, sizeof block);
        if (n <= 0) {
            err = (int)n;
            break;
        }
        copied += (size_t)n;
        err = copied > max ? -EMSGSIZE : os_write_all(p->fd, block, (size_t)n);
    }
    close(in);
    if (!err && fstat(p->fd, &p->version) < 0)
        err = -errno;
    return err;
}

static int open_file(lwf_outgoing *p, const char *path, const lwf_home *home, uint64_t max_pipe)
{
    p->fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    if (p->fd < 0 || fstat(p->fd, &p->version) < 0)
        return -errno;
    const struct stat *v = &p->version;
    if (S_ISDIR(v->st_mode))
        return -EISDIR;
    /* Files such as those of /proc take no blocks, and their size means nothing. */
    if (!S_ISREG(v->st_mode) || lseek(p->fd, 0, SEEK_CUR) != 0 || (v->st_blocks == 0 && v->st_size <= 65536))
        return spool(p, home, max_pipe);
    return 0;
}

bool lwf_outgoing_open(lwf_outgoing *p, const lwf_input *input, const lwf_home *home, uint64_t max_pipe)
{
    const char *path = input->path;
    *p = (lwf_outgoing){ .name = input->name, .fd = -1 };
    lwf_add_name(p->name, &p->head);
    if (!path)
        sw_buffer_add(&p->head, input->text, strlen(input->text));
    int err = p->head.err ? -ENOMEM : 0;
    if (!err && path)
        err = open_file(p, path, home, max_pipe);
    if (err == -EMSGSIZE) {
        os_say("cannot send %s: it is larger than %s", path, rt_format_bytes(max_pipe).text);
        os_hint("raise --max-pipe, and the recipient's --max-size; 'seal' takes any size");
    } else if (err) {
        os_say("cannot %s %s: %s", err == -ENOSPC ? "keep a copy of" : "read", path ? path : "the text",
               strerror(-err));
    }
    if (err == -EISDIR)
        os_hint("pack it first, as in: tar c DIRECTORY | sealwire lwf send NAME - --name NAME.tar");
    p->size = path ? (uint64_t)p->version.st_size : strlen(input->text);
    return !err;
}

/* A file is known again by its inode and times, and a pipe by its content. */
static void add_identity(const lwf_outgoing *p, sw_blake3_state *key)
{
    const struct stat *v = &p->version;
    uint64_t identity[] = { v->st_dev, v->st_ino, (uint64_t)v->st_size, (uint64_t)v->st_ctim.tv_sec,
                            (uint64_t)v->st_ctim.tv_nsec };
    if (!p->spooled) {
        sw_blake3_add(key, identity, sizeof identity);
        return;
    }
    uint8_t block[65536];
    lseek(p->fd, 0, SEEK_SET);
    for (ssize_t n; (n = os_read_up_to(p->fd, block, sizeof block)) > 0; rt_heartbeat())
        sw_blake3_add(key, block, (size_t)n);
}

bool lwf_outgoing_begin(lwf_outgoing *p, const lwf_capsule *c, const sw_lwf_id *to)
{
    sw_blake3_state key;
    sw_blake3_start(&key);
    sw_blake3_add(&key, to->cell, sizeof to->cell);
    sw_blake3_add(&key, &c->sockets.mtu, sizeof c->sockets.mtu);
    sw_blake3_add(&key, p->head.data, p->head.len);
    if (p->fd >= 0)
        add_identity(p, &key);
    sw_blake3_finish(&key, p->attempt.key, sizeof p->attempt.key);
    p->message = sw_lwf_message_make(os_time(), SW_LWF_MESSAGE);
    rt_heartbeat();
    return lwf_attempt_begin(&p->attempt, &c->home, &p->message);
}

static bool is_unchanged(const lwf_outgoing *p)
{
    struct stat now;
    if (p->fd < 0 || (fstat(p->fd, &now) == 0 && now.st_size == p->version.st_size &&
                      now.st_mtim.tv_sec == p->version.st_mtim.tv_sec &&
                      now.st_mtim.tv_nsec == p->version.st_mtim.tv_nsec))
        return true;
    os_say("%s changed while it was being sent", p->name);
    return false;
}

sw_status lwf_outgoing_read(void *outgoing, uint64_t offset, uint8_t *out, size_t capacity, size_t *len)
{
    lwf_outgoing *p = outgoing;
    size_t wanted = (size_t)SW_MIN(capacity, offset < p->size ? p->size - offset : 0);
    ssize_t n = TEMP_FAILURE_RETRY(pread(p->fd, out, wanted, (off_t)offset));
    if (n < 0)
        os_say("cannot read %s: %s", p->name, strerror(errno));
    if (n < 0 || !is_unchanged(p) || (size_t)n < wanted)
        return SW_ERR_TRUNCATED;
    p->position = offset;
    *len = wanted;
    return SW_OK;
}

static bool expect_receipt(const lwf_outgoing *p, const lwf_home *home, const sw_lwf_id *to,
                           sw_blake3_state *hash)
{
    lwf_sent sent;
    memcpy(sent.to, to->cell, sizeof sent.to);
    snprintf(sent.name, sizeof sent.name, "%s", p->name);
    sw_blake3_finish(hash, sent.digest, sizeof sent.digest);
    os_path path = lwf_sent_path(home, p->message.id);
    int err = lwf_sent_write(path.text, &sent);
    if (err)
        os_say("cannot write %s: %s", path.text, strerror(-err));
    return !err;
}

bool lwf_outgoing_seal(lwf_outgoing *p, const lwf_capsule *c, const lwf_contact *to, lwf_outgoing *bundle)
{
    *bundle = (lwf_outgoing){
        .name = p->name,
        .fd = os_file_scratch(c->home.directory.text),
        .message = sw_lwf_message_make(os_time(), SW_LWF_BUNDLE),
    };
    if (bundle->fd < 0) {
        os_say("cannot make a bundle in %s: %s", c->home.directory.text, strerror(-bundle->fd));
        return false;
    }
    sw_blake3_state hash;
    sw_blake3_start(&hash);
    if (p->fd < 0)
        sw_blake3_add(&hash, p->head.data + 1, p->head.len - 1);
    else
        lseek(p->fd, 0, SEEK_SET);
    lwf_sealing sealing = {
        c->home.seed,
        lwf_recipient(&c->contacts, to),
        p->message,
        sw_buffer_text(&p->head),
        p->fd,
        bundle->fd,
        1,
        &hash,
    };
    if (!lwf_seal_stream(&sealing) || !is_unchanged(p) || fstat(bundle->fd, &bundle->version) < 0)
        return false;
    bundle->size = (uint64_t)bundle->version.st_size;
    return expect_receipt(p, &c->home, &to->wire.id, &hash);
}
