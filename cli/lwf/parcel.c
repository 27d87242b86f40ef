#include "cli/lwf/parcel.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/lwf/seal.h"
#include "os/clock.h"

/* Copies what cannot be read twice. It may have no end, so past --max-pipe this gives -EMSGSIZE. */
static int spool(lwf_parcel *p, const lwf_capsule *c, sw_blake3_state *key)
{
    uint8_t block[65536];
    uint64_t copied = 0;
    int in = p->fd, err = 0;
    p->fd = os_file_scratch(c->home.directory.text);
    for (ssize_t n;
         p->fd >= 0 && !err && copied <= c->max_size && (n = os_read_up_to(in, block, sizeof block));
         copied += sizeof block) {
        err = n < 0 ? (int)n : os_write_all(p->fd, block, (size_t)n);
        sw_blake3_add(key, block, (size_t)SW_MAX(n, 0));
    }
    close(in);
    if (p->fd < 0 || err)
        return err ? err : p->fd;
    if (fstat(p->fd, &p->version) < 0)
        return -errno;
    return (uint64_t)p->version.st_size > c->max_size ? -EMSGSIZE : 0;
}

static int open_file(lwf_parcel *p, const lwf_capsule *c, const char *path, sw_blake3_state *key)
{
    p->fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    if (p->fd < 0 || fstat(p->fd, &p->version) < 0)
        return -errno;
    const struct stat *v = &p->version;
    if (S_ISDIR(v->st_mode))
        return -EISDIR;
    /* Files such as those of /proc take no blocks, and their size means nothing. */
    if (!S_ISREG(v->st_mode) || lseek(p->fd, 0, SEEK_CUR) != 0 || (v->st_blocks == 0 && v->st_size <= 65536))
        return spool(p, c, key);
    uint64_t identity[] = { v->st_dev, v->st_ino, (uint64_t)v->st_size, (uint64_t)v->st_ctim.tv_sec,
                            (uint64_t)v->st_ctim.tv_nsec };
    sw_blake3_add(key, identity, sizeof identity);
    return 0;
}

static const char *name_for(const cli_call *call, const char *path)
{
    if (!path)
        return "";
    if (cli_value(call, "name"))
        return cli_value(call, "name");
    return strcmp(path, "-") == 0 ? "stdin" : basename(path);
}

int lwf_parcel_open(lwf_parcel *p, const lwf_capsule *c, const sw_lwf_id *to, const char *path,
                    const char *text)
{
    *p = (lwf_parcel){ .name = name_for(c->call, path), .fd = -1 };
    if (!lwf_add_name(c->call, p->name, &p->head))
        return CLI_USAGE;
    if (!path)
        sw_buffer_add(&p->head, text, strlen(text));
    sw_blake3_state key;
    sw_blake3_start(&key);
    sw_blake3_add(&key, to->cell, sizeof to->cell);
    sw_blake3_add(&key, &c->options.mtu, sizeof c->options.mtu);
    sw_blake3_add(&key, p->head.data, p->head.len);
    int err = p->head.err ? -ENOMEM : path ? open_file(p, c, path, &key) : 0;
    if (err == -EMSGSIZE) {
        os_say("cannot send %s: it is larger than %s", path, rt_format_bytes(c->max_size).text);
        os_hint("raise --max-pipe, and the recipient's --max-size; 'seal' takes any size");
        return CLI_FAILED;
    }
    if (err) {
        os_say("cannot %s %s: %s", err == -ENOSPC ? "keep a copy of" : "read", path ? path : "the text",
               strerror(-err));
        if (err == -EISDIR)
            os_hint("pack it first, as in: tar c DIRECTORY | sealwire lwf send NAME - --name NAME.tar");
        return CLI_FAILED;
    }
    sw_blake3_finish(&key, p->attempt.key, sizeof p->attempt.key);
    p->size = path ? (uint64_t)p->version.st_size : strlen(text);
    p->message = sw_lwf_message_make(os_time(), SW_LWF_MESSAGE);
    return lwf_attempt_begin(&p->attempt, &c->home, &p->message) ? CLI_OK : CLI_FAILED;
}

static bool is_unchanged(const lwf_parcel *p)
{
    struct stat now;
    if (p->fd < 0 || (fstat(p->fd, &now) == 0 && now.st_size == p->version.st_size &&
                      now.st_mtim.tv_sec == p->version.st_mtim.tv_sec &&
                      now.st_mtim.tv_nsec == p->version.st_mtim.tv_nsec))
        return true;
    os_say("%s changed while it was being sent", p->name);
    return false;
}

sw_status lwf_parcel_read(void *parcel, uint64_t offset, uint8_t *out, size_t capacity, size_t *len)
{
    lwf_parcel *p = parcel;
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

static bool expect_receipt(const lwf_parcel *p, const lwf_home *home, const sw_lwf_id *to,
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

bool lwf_parcel_seal(lwf_parcel *p, const lwf_capsule *c, const lwf_contact *to, lwf_parcel *bundle)
{
    *bundle = (lwf_parcel){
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
        lwf_addressee(&c->contacts, to),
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
