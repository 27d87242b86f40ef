#include <fcntl.h>
#include <unistd.h>

#include "services/lwf/archive.h"
#include "services/lwf/attributes.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/support/test.h"

TEST(a_header_holds_any_size_and_time_and_no_changed_byte_passes)
{
    for (size_t round = 0; round < 2000; round++) {
        lwf_tar_entry entry = { .type = LWF_TAR_FILE,
                                .mode = (uint32_t)random_below(01000),
                                .path = sw_text_of("d/f") },
                      got = { 0 };
        entry.size = random_below(UINT64_C(1) << (1 + random_below(62)));
        entry.mtime = (int64_t)random_below(UINT64_C(1) << 35) - (INT64_C(1) << 33);
        sw_buffer out = { 0 };
        lwf_tar_add_header(&out, &entry);
        uint8_t *block = (uint8_t *)out.data;
        assert_true(out.len == LWF_TAR_BLOCK && lwf_tar_read_header(block, &got));
        assert_true(got.size == entry.size && got.mtime == entry.mtime && got.mode == entry.mode);
        assert_true(sw_text_equal(got.path, entry.path));
        block[random_below(148)] ^= (uint8_t)(1 + random_below(255));
        assert_false(lwf_tar_read_header(block, &got));
        sw_buffer_release(&out);
    }
}

TEST(a_link_may_climb_only_at_its_start_and_no_higher_than_the_top)
{
    static const struct {
        const char *target;
        size_t depth;
        bool inside;
    } cases[] = {
        { "a", 0, true },        { ".", 0, true },     { "./../a//b/", 1, true }, { "../../a", 2, true },
        { "..a/b..", 0, true },  { "", 5, false },     { "/a", 5, false },        { "..", 0, false },
        { "../../a", 1, false }, { "a/..", 5, false }, { "../a/../b", 5, false },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++)
        EXPECT(lwf_link_stays_inside(sw_text_of(cases[i].target), cases[i].depth) == cases[i].inside, "%s",
               cases[i].target);
}

TEST(an_archive_reads_alike_in_pieces_of_any_size_and_order)
{
    static uint8_t content[3000], whole[100000], part[2000];
    os_path scratch = scratch_make();
    random_fill(content, sizeof content);
    for (int i = 0; i < 20; i++) {
        size_t size = i < 4 ? (size_t)i * 256 : random_below(sizeof content);
        assert_int_equal(
            os_file_create(os_path_format("%s/%0*d", scratch.text, 1 + 10 * i, i).text, content, size), 0);
    }
    int directory = open(scratch.text, O_RDONLY | O_DIRECTORY);
    lwf_archive *archive = lwf_archive_new(directory, scratch.text, "top");
    size_t size = (size_t)lwf_archive_size(archive);
    assert_true(size <= sizeof whole && size % LWF_TAR_BLOCK == 0 &&
                lwf_archive_read(archive, 0, whole, size));
    for (size_t round = 0; round < 2000; round++) {
        size_t len = random_below(sizeof part), at = random_below(size - len + 1);
        assert_true(lwf_archive_read(archive, at, part, len));
        assert_memory_equal(part, whole + at, len);
    }
    lwf_archive_free(archive);
    close(directory);
    scratch_remove(&scratch);
}

TEST(attributes_and_names_come_back_and_a_random_id_has_none)
{
    static const char *const names[] = { "a", ".a", "..a", "...", "_a", "a.tar", ".tar" };
    for (size_t round = 0; round < 2000; round++) {
        const char *name = names[random_below(SW_COUNT(names))];
        lwf_attributes given = { true, random_below(2), name[0] == '.', (uint16_t)random_below(01000),
                                 (uint32_t)random_below(UINT32_MAX) };
        uint8_t id[SW_LWF_MESSAGE_ID_SIZE];
        random_fill(id, sizeof id);
        assert_false(lwf_attributes_read(id).present);
        lwf_attributes_write(&given, id);
        lwf_attributes got = lwf_attributes_read(id);
        assert_true(got.present && got.is_directory == given.is_directory && got.mode == given.mode &&
                    got.mtime == given.mtime);
        lwf_file_name wire, back;
        assert_true(lwf_name_to_wire(name, given.is_directory, &wire) &&
                    lwf_name_from_wire(wire.text, &got, &back));
        assert_string_equal(back.text, name);
    }
}
