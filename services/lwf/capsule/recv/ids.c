#include "services/lwf/capsule/recv/ids.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/log.h"

enum { FLOOR_SIZE = 8, MAX_FILE = 1 << 30 };

static const rt_state_format format = { "sealwire-lwf-ids", 1 };

static int rewrite(lwf_ids *ids)
{
    sw_text saved = sw_lwf_ledger_saved(ids->ledger);
    int err =
        rt_state_write(ids->path.text, format, &(sw_buffer){ .data = (char *)saved.at, .len = saved.len });
    os_close(&ids->fd);
    if (!err && (ids->fd = open(ids->path.text, O_WRONLY | O_APPEND | O_CLOEXEC)) < 0)
        err = -errno;
    ids->in_doubt = err;
    return err;
}

static bool restore(lwf_ids *ids, sw_text saved, size_t capacity)
{
    sw_status status = sw_lwf_ledger_new(saved, capacity, &ids->ledger);
    if (status != SW_OK)
        os_say("cannot read %s: %s", ids->path.text, sw_strerror(status));
    return status == SW_OK;
}

static bool parse(lwf_ids *ids, sw_text body, size_t capacity, bool *torn)
{
    if (rt_state_check(ids->path.text, format, sw_text_split(&body, '\n')) < 0)
        return false;
    if (body.len < FLOOR_SIZE) {
        os_say("%s is damaged: it is cut short", ids->path.text);
        os_hint("restore it from a backup, or remove it and risk taking replays of the last 30 days");
        return false;
    }
    size_t stub = (body.len - FLOOR_SIZE) % SW_LWF_RECORD_SIZE; /* of a record that was never acted on */
    *torn = stub;
    return restore(ids, (sw_text){ body.at, body.len - stub }, capacity);
}

bool lwf_ids_open(lwf_ids *ids, const lwf_home *home, size_t capacity)
{
    *ids = (lwf_ids){ .path = os_path_format("%s/ids", home->directory.text), .fd = -1, .in_doubt = true };
    sw_buffer contents = { 0 };
    int err = os_file_read(ids->path.text, MAX_FILE, &contents);
    if (err == -ENOENT)
        restore(ids, (sw_text){ 0 }, capacity);
    else if (err)
        os_say("cannot read %s: %s", ids->path.text, strerror(-err));
    else if (parse(ids, sw_buffer_text(&contents), capacity, &ids->in_doubt) && !ids->in_doubt)
        ids->fd = open(ids->path.text, O_WRONLY | O_APPEND | O_CLOEXEC);
    sw_buffer_release(&contents);
    /* The last run may have been killed before its last record reached the disk. */
    ids->in_doubt = ids->fd < 0 || fdatasync(ids->fd) < 0;
    return ids->ledger;
}

int lwf_ids_repair(lwf_ids *ids)
{
    return ids->in_doubt ? rewrite(ids) : 0;
}

int lwf_ids_append(lwf_ids *ids, const uint8_t record[SW_LWF_RECORD_SIZE])
{
    int err = lwf_ids_repair(ids);
    if (!err)
        err = os_write_all(ids->fd, record, SW_LWF_RECORD_SIZE);
    if (!err && fdatasync(ids->fd) < 0)
        err = -errno;
    if (!err && sw_lwf_ledger_add(ids->ledger, record) != SW_OK)
        err = -ENOMEM;
    ids->in_doubt = err;
    return err;
}

void lwf_ids_prune(lwf_ids *ids)
{
    if (sw_lwf_ledger_prune(ids->ledger, os_time()))
        rewrite(ids);
}
