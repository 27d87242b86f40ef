/* Entries of any names and targets, or any bytes, as a directory's archive. Whatever is unpacked lies inside
 * the directory, and so does all that its links lead to. */
#include <ftw.h>
#include <unistd.h>

#include "services/lwf/capsule/draft.h"
#include "services/lwf/capsule/recv/unpack.h"
#include "services/lwf/tar.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/support/scratch.h"

static os_path top;

/* From few steps, so that paths meet. */
static os_path take_path(sw_reader *input, const char *start)
{
    static const char *const steps[] = { "a", "b", "..", ".", "" };
    os_path path = os_path_format("%s", start);
    for (uint64_t count = sw_read_le(input, 1) % 4; count; count--)
        path = os_path_format("%s%s%s", path.text, path.text[0] ? "/" : "",
                              steps[sw_read_le(input, 1) % SW_COUNT(steps)]);
    return path;
}

static void add_entry(sw_buffer *archive, sw_reader *input)
{
    static const lwf_tar_type types[] = { LWF_TAR_DIRECTORY, LWF_TAR_SYMLINK, LWF_TAR_FILE };
    uint64_t choice = sw_read_le(input, 1);
    if (choice >= 250) {
        sw_reader raw = take_up_to(input, 2 * (size_t)LWF_TAR_BLOCK);
        sw_buffer_add(archive, raw.pos, raw.left);
        return;
    }
    os_path path = take_path(input, "d"), target = take_path(input, "");
    lwf_tar_add_header(archive, &(lwf_tar_entry){ .type = types[choice % SW_COUNT(types)],
                                                  .mode = 0700,
                                                  .path = sw_text_of(path.text),
                                                  .target = sw_text_of(target.text) });
}

static int check_entry(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    os_path real;
    (void)file, (void)kind;
    if (place->level && realpath(path, real.text))
        EXPECT(strncmp(real.text, top.text, strlen(top.text)) == 0, "%s leads to %s", path, real.text);
    return 0;
}

static void fuzz(sw_reader input)
{
    static const char end[LWF_TAR_BLOCK];
    sw_buffer archive = { 0 };
    lwf_tar_add_header(&archive,
                       &(lwf_tar_entry){ .type = LWF_TAR_DIRECTORY, .mode = 0700, .path = sw_text_of("d") });
    for (size_t i = 0; i < 16 && has_more(&input); i++)
        add_entry(&archive, &input);
    sw_buffer_add(&archive, end, sizeof end);

    os_path scratch = scratch_make(), real;
    assert_non_null(realpath(scratch.text, real.text));
    top = os_path_format("%s/top", real.text);
    int fd = os_file_scratch(real.text);
    const char *problem;
    assert_int_equal(os_write_all(fd, archive.data, archive.len), 0);
    int err = lwf_unpack(fd, top.text, &problem);
    assert_true(!err || problem);
    assert_int_equal(nftw(real.text, check_entry, 16, FTW_PHYS), 0);
    assert_int_equal(lwf_remove_all(top.text), 0);
    assert_int_equal(rmdir(real.text), 0);
    close(fd);
    sw_buffer_release(&archive);
}
