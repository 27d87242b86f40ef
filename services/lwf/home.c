#include "services/lwf/home.h"

#include <errno.h>
#include <sys/prctl.h>

#include "crypto/locked.h"
#include "crypto/random.h"
#include "os/log.h"
#include "runtime/key_file.h"

static const rt_state_format format = { "sealwire-lwf-key", 1 };

void lwf_home_find(lwf_home *home, const char *state_dir)
{
    os_path root = os_state_directory(state_dir);
    home->state_dir = state_dir;
    home->directory = os_path_format("%s/lwf", os_path_absolute(root.text).text);
}

bool lwf_home_claim(const lwf_home *home, const char *command, const char *beneath, os_path *path)
{
    enum { PATIENCE_MS = 1000 }; /* for one that has just been told to stop */
    if (!rt_state_directory(home->state_dir, beneath, path))
        return false;
    int lock = os_lock_directory(path->text, PATIENCE_MS);
    if (lock == -EBUSY) {
        os_say("another '%s' is already running on %s", command, os_path_parent(path->text).text);
        os_hint("stop it first");
    } else if (lock < 0) {
        os_say("cannot lock %s: %s", path->text, strerror(-lock));
    }
    return lock >= 0;
}

static os_path key_path(const lwf_home *home)
{
    return os_path_format("%s/key", home->directory.text);
}

static bool make_room_for_key(lwf_home *home)
{
#ifndef SW_SANITIZED /* whose leak check must trace us */
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
#endif
    home->seed = sw_locked_new(SW_LWF_KEY_SIZE);
    if (!home->seed)
        os_say("out of memory");
    return home->seed;
}

bool lwf_home_read_key(lwf_home *home)
{
    if (!make_room_for_key(home))
        return false;
    int err = rt_key_read(key_path(home).text, format, home->seed);
    if (err == -ENOENT) {
        os_say("there is no key in %s", home->directory.text);
        os_hint("make one with 'sealwire lwf keygen', or name another --state-dir");
    }
    if (!err)
        sw_lwf_id_from_seed(home->seed, &home->id);
    return !err;
}

void lwf_home_release(lwf_home *home)
{
    sw_locked_free(home->seed);
    home->seed = NULL;
}

bool lwf_home_create_key(lwf_home *home)
{
    if (!make_room_for_key(home))
        return false;
    os_path path = key_path(home);
    sw_random(home->seed, SW_LWF_KEY_SIZE);
    sw_lwf_id_from_seed(home->seed, &home->id);
    int err = rt_key_create(path.text, format, home->seed);
    if (err == -EEXIST) {
        os_say("%s already exists, and is never overwritten", path.text);
        os_hint("'sealwire lwf id' prints its address");
    }
    return !err;
}
