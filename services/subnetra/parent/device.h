/* Making the TUN device. */
#pragma once

#include "os/tun.h"

/* Returns its descriptor, or -errno, and says nothing. */
int subnetra_device_open(os_tun_info *tun);

/* Takes that result, and tries for a moment longer if need be. Returns NULL once `*fd` is a device, or else
 * stock's name for the failure that it has explained. */
const char *subnetra_device_insist(os_tun_info *tun, int *fd);

/* For a check before something that cannot be undone. False after saying why not. */
bool subnetra_may_make_device(void);
