#include "crypto/locked.h"

#include <sodium.h>
#include <string.h>

void *sw_locked_new(size_t size)
{
    void *memory = sodium_malloc(size);
    return memory ? memset(memory, 0, size) : NULL;
}

void sw_locked_free(void *memory)
{
    sodium_free(memory);
}
