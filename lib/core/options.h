/* The structs of options that callers pass, which may grow from one release to the next. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* A caller that was built on later headers may ask for what we do not know, and that must not pass in
 * silence.
 */
static inline bool sw_options_fit(const void *options, size_t their_size, size_t our_size)
{
    for (size_t i = our_size; i < their_size; i++)
        if (((const unsigned char *)options)[i])
            return false;
    return their_size >= our_size;
}

#define SW_OPTIONS_FIT(options) sw_options_fit(options, (options)->size, sizeof *(options))
