/* The technicians whom a host admits: a key on each line, then perhaps a name. */
#pragma once

#include <sealwire/xenia.h>

#include "core/text.h"

/* False after saying what is wrong with it. */
bool xenia_allow_list_load(const char *path, sw_buffer *list);
bool xenia_allow_list_find(const sw_buffer *list, const uint8_t key[SW_XENIA_KEY_SIZE], sw_text *name);
