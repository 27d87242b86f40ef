#include "services/xenia/technician/listing.h"

#include <inttypes.h>

#include "runtime/format.h"

bool xenia_listing_add(xenia_listing *listing, const xenia_entry *entry)
{
    if (listing->count == XENIA_MAX_LISTED)
        return false;
    if (listing->count == listing->capacity) {
        size_t capacity = SW_MAX(2 * listing->capacity, (size_t)64);
        xenia_entry *entries = realloc(listing->entries, capacity * sizeof *entries);
        if (!entries)
            return false;
        listing->entries = entries;
        listing->capacity = capacity;
    }
    listing->entries[listing->count++] = *entry;
    return true;
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const xenia_entry *)a)->name, ((const xenia_entry *)b)->name);
}

void xenia_listing_sort(xenia_listing *listing)
{
    if (listing->count)
        qsort(listing->entries, listing->count, sizeof *listing->entries, by_name);
}

void xenia_listing_release(xenia_listing *listing)
{
    free(listing->entries);
    *listing = (xenia_listing){ 0 };
}

const char *xenia_entry_type(const xenia_entry *entry)
{
    if (xenia_entry_has_contents(entry))
        return "file";
    if (entry->kind == XENIA_ENTRY_DIRECTORY)
        return "directory";
    return entry->kind == XENIA_ENTRY_LINK ? "link" : "special";
}

void xenia_entry_format(const xenia_entry *entry, sw_buffer *out)
{
    if (xenia_entry_has_contents(entry))
        sw_buffer_printf(out, "%12" PRIu64 "  ", entry->size);
    else
        sw_buffer_printf(out, "%12s  ", xenia_entry_type(entry));
    rt_add_untrusted(out, entry->name);
    sw_buffer_printf(out, "%s\n", entry->kind == XENIA_ENTRY_DIRECTORY ? "/" : "");
}
