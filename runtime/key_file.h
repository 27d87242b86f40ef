/* Files of state that hold one secret of 32 bytes, in hex. None is ever overwritten. */
#pragma once

#include "runtime/state.h"

enum { RT_KEY_SIZE = 32 };

/* Returns 0, -ENOENT, or another error that it has already explained. */
int rt_key_read(const char *path, rt_state_format format, uint8_t key[RT_KEY_SIZE]);

/* Makes its directory too. Returns 0, -EEXIST, or another error that it has already explained. */
int rt_key_create(const char *path, rt_state_format format, const uint8_t key[RT_KEY_SIZE]);

/* Reads the key, or makes one. Of several programs that race, all get the same. False after saying why not.
 */
bool rt_key_load(const char *path, rt_state_format format, uint8_t key[RT_KEY_SIZE]);
