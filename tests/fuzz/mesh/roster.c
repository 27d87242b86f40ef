/* A bucket that is taken as sound can be searched and edited, and stays sound. */
#include "mesh/roster.h"

#include "tests/fuzz/fuzz.h"

static void fuzz(sw_reader input)
{
    static sw_mesh_roster roster, copy;
    sw_text bytes = sw_bytes(input.pos, input.left);
    sw_mesh_record record;
    if (!sw_mesh_record_next(&input, &record))
        return;
    uint8_t bucket = sw_mesh_bucket_of(&record);
    if (!sw_mesh_bucket_is_sound(bucket, bytes))
        return;
    EXPECT(sw_mesh_roster_set_bucket(&roster, bucket, bytes) == SW_OK, "out of memory");
    for (sw_reader r = sw_reader_of(bytes); sw_mesh_record_next(&r, &record);) {
        sw_mesh_record found = record;
        EXPECT(sw_mesh_roster_find(&roster, &found), "a record is not found");
        EXPECT(record.type != SW_MESH_ENTRY || is_printable(record.entry.name), "a name is not printable");
        EXPECT(sw_mesh_roster_put(&copy, &record) == SW_OK, "a record cannot be written");
        EXPECT(sw_mesh_bucket_is_sound(bucket, sw_buffer_text(&copy.buckets[bucket])), "the copy is unsound");
    }
    for (sw_reader r = sw_reader_of(bytes); sw_mesh_record_next(&r, &record);)
        EXPECT(sw_mesh_roster_remove(&copy, &record) == SW_OK, "out of memory");
    EXPECT(!copy.buckets[bucket].len && !copy.digests[bucket], "something is left");
    sw_mesh_roster_release(&roster);
    sw_mesh_roster_release(&copy);
}
