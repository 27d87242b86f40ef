#include "services/subnetra/parent/epoch.h"

#include <errno.h>
#include <inttypes.h>
#include <sealwire/subnetra.h>

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "runtime/state.h"

static const rt_state_format format = { "sealwire-subnetra-epoch", 1 };

static bool read_stored(const char *directory, uint64_t *stored)
{
    os_path path = os_path_format("%s/epoch", directory);
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(path.text, format, &contents, &body);
    if (!err && (!sw_text_number(sw_text_trim(body), INT64_MAX, stored) || *stored < SW_SUBNETRA_MIN_EPOCH)) {
        os_say("%s is damaged: its second line is not an epoch", path.text);
        os_hint("set the clock right, then remove the file");
        err = -EINVAL;
    }
    sw_buffer_release(&contents);
    return !err || err == -ENOENT;
}

uint64_t subnetra_epoch_peek(const char *directory, uint64_t last)
{
    uint64_t stored = 0, now = os_wall_clock();
    if (directory && !read_stored(directory, &stored))
        return 0;
    uint64_t epoch = SW_MAX(now, SW_MAX(stored, last) + 1);
    if (epoch >= SW_SUBNETRA_MIN_EPOCH)
        return epoch;
    os_say("the clock is before 2024 and no epoch is stored, so this start could reuse a nonce");
    os_hint("set the clock, or start after it is synchronised; later starts will not need it");
    return 0;
}

uint64_t subnetra_epoch_take(const char *directory, uint64_t last)
{
    if (!directory)
        return subnetra_epoch_peek(NULL, last);
    int lock = os_lock_directory(directory, OS_LOCK_PATIENCE_MS), err = SW_MIN(lock, 0);
    uint64_t epoch = err ? 0 : subnetra_epoch_peek(directory, last);
    if (epoch) {
        sw_buffer body = { 0 };
        sw_buffer_printf(&body, "%" PRIu64 "\n", epoch);
        err = rt_state_write(os_path_format("%s/epoch", directory).text, format, &body);
        sw_buffer_release(&body);
    }
    os_close(&lock);
    if (err) {
        os_say("cannot store the epoch in %s: %s", directory, strerror(-err));
        os_hint("free some space there, or name another directory with --state-dir");
    }
    return err ? 0 : epoch;
}
