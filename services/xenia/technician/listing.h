/* What a host says is in a directory. */
#pragma once

#include "services/xenia/files/entry.h"

enum { XENIA_MAX_LISTED = 100000 };

/* Start from { 0 }. */
typedef struct {
    xenia_entry *entries;
    size_t count, capacity;
} xenia_listing;

/* False if it is full, or out of memory. */
bool xenia_listing_add(xenia_listing *listing, const xenia_entry *entry);
void xenia_listing_sort(xenia_listing *listing);
void xenia_listing_release(xenia_listing *listing);

/* "file", "directory", "link" or "special". */
const char *xenia_entry_type(const xenia_entry *entry);

/* Appends a line for people, with the name escaped. */
void xenia_entry_format(const xenia_entry *entry, sw_buffer *out);
