/* The daemon's two files have no version. If ours ever had to differ from them, they would say so. */
#pragma once

#include "core/json.h"
#include "os/log.h"

#define OFP_FORMAT_KEY "sealwire_format"

/* Takes that key's value, and returns whether it is ours. */
static inline bool ofp_take_format(sw_json *json)
{
    if (sw_json_peek(json) == SW_JSON_NUMBER)
        return sw_text_is(sw_json_scalar(json), "1");
    sw_json_skip(json);
    return json->err != SW_OK; /* the file is damaged, and no newer */
}

static inline void ofp_refuse_format(const char *path)
{
    os_say("%s has a newer format than this sealwire reads: its \"" OFP_FORMAT_KEY "\" is not 1", path);
    os_hint("run the newer sealwire that wrote it");
}
