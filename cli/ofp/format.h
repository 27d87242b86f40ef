/* The daemon's two files have no version. If ours ever had to differ from them, they would say so. */
#pragma once

#include "os/log.h"

#define OFP_FORMAT_KEY "sealwire_format"

static inline void ofp_refuse_format(const char *path)
{
    os_say("%s has a newer format than this sealwire reads: its \"" OFP_FORMAT_KEY "\" is not 1", path);
    os_hint("run the newer sealwire that wrote it");
}
