/* Records in the order of their node ids. Each is one allocation, and starts with a pointer to its id. */
#pragma once

#include <stdbool.h>

#include "core/buffer.h"

typedef struct {
    sw_buffer records;
} sw_ofp_directory;

static inline size_t sw_ofp_directory_count(const sw_ofp_directory *directory)
{
    return directory->records.len / sizeof(void *);
}

/* Each returns NULL if there is no such record. */
void *sw_ofp_directory_at(const sw_ofp_directory *directory, size_t index);
void *sw_ofp_directory_find(const sw_ofp_directory *directory, const char *id);

/* Adds a zeroed record of `size` bytes for an id that has none. NULL if out of memory. */
void *sw_ofp_directory_add(sw_ofp_directory *directory, const char *id, size_t size);
void sw_ofp_directory_remove(sw_ofp_directory *directory, const char *id);
void sw_ofp_directory_release(sw_ofp_directory *directory);
