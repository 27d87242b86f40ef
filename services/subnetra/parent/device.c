#include "services/subnetra/parent/device.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "os/file.h"
#include "os/log.h"
#include "services/subnetra/environment.h"

enum { BUSY_RETRIES = 25, BUSY_PAUSE_US = 20000 };

int subnetra_device_open(os_tun_info *tun)
{
    tun->offloads = subnetra_offloads_wanted();
    snprintf(tun->name, sizeof tun->name, "%s", subnetra_tun_name());
    return os_tun_open(tun);
}

const char *subnetra_device_insist(os_tun_info *tun, int *fd)
{
    /* A node that was killed a moment ago may still be letting go of it. */
    for (int tries = 0; *fd == -EBUSY && tries < BUSY_RETRIES; tries++) {
        usleep(BUSY_PAUSE_US);
        *fd = subnetra_device_open(tun);
    }
    if (*fd >= 0)
        return NULL;
    bool taken = *fd == -EBUSY || *fd == -EINVAL;
    os_say("cannot make the device %s: %s", tun->name, strerror(-*fd));
    os_hint("%s", taken ? "another node or device may have that name: stop it, or set SUBNETRA_TUN"
                        : "this needs /dev/net/tun and CAP_NET_ADMIN: try again with sudo");
    return taken || *fd == -EPERM ? "IoctlFailed" : "OpenFailed";
}

bool subnetra_may_make_device(void)
{
    os_tun_info tun = { 0 };
    int fd = subnetra_device_open(&tun);
    bool made = !subnetra_device_insist(&tun, &fd);
    os_close(&fd);
    return made;
}
