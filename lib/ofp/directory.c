#include "ofp/directory.h"

void *sw_ofp_directory_at(const sw_ofp_directory *directory, size_t index)
{
    return index < sw_ofp_directory_count(directory) ? ((void **)(void *)directory->records.data)[index]
                                                     : NULL;
}

static int compare(const void *record, const char *id)
{
    return strcmp(*(const char *const *)record, id);
}

/* Where `id` is, or belongs. */
static size_t place_of(const sw_ofp_directory *directory, const char *id)
{
    size_t low = 0, high = sw_ofp_directory_count(directory);
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (compare(sw_ofp_directory_at(directory, middle), id) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void *sw_ofp_directory_find(const sw_ofp_directory *directory, const char *id)
{
    void *record = sw_ofp_directory_at(directory, place_of(directory, id));
    return record && compare(record, id) == 0 ? record : NULL;
}

void *sw_ofp_directory_add(sw_ofp_directory *directory, const char *id, size_t size)
{
    size_t id_size = strlen(id) + 1;
    char **record = calloc(1, size + id_size);
    if (!record)
        return NULL;
    *record = memcpy((char *)record + size, id, id_size);
    if (sw_buffer_try_insert(&directory->records, place_of(directory, id) * sizeof record, &record,
                             sizeof record))
        return record;
    free(record);
    return NULL;
}

void sw_ofp_directory_remove(sw_ofp_directory *directory, const char *id)
{
    void *record = sw_ofp_directory_find(directory, id);
    if (record)
        sw_buffer_remove(&directory->records, place_of(directory, id) * sizeof record, sizeof record);
    free(record);
}

void sw_ofp_directory_release(sw_ofp_directory *directory)
{
    for (size_t i = 0; i < sw_ofp_directory_count(directory); i++)
        free(sw_ofp_directory_at(directory, i));
    sw_buffer_release(&directory->records);
}
