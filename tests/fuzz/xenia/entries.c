/* Whatever entries a peer sends, a directory arrives under its own name or not at all, and nothing else does.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>

#include "services/xenia/files/staging.h"
#include "tests/fuzz/program.h"

static int open_scratch(void)
{
    return open(scratch, O_RDONLY | O_DIRECTORY);
}

static size_t count_names(const char *path)
{
    size_t count = 0;
    DIR *directory = opendir(path);
    assert_non_null(directory);
    while (readdir(directory))
        count++;
    closedir(directory);
    return count;
}

static int add_entries(xenia_staging *staging, sw_reader *input)
{
    int err = 0;
    for (int i = 0; !err && i < 20 && has_more(input); i++) {
        sw_reader payload = take_up_to(input, (size_t)sw_read_le(input, 1));
        xenia_entry entry;
        if (xenia_entry_read(sw_bytes(payload.pos, payload.left), &entry))
            err = xenia_staging_add(staging, &entry);
    }
    return err;
}

static void fuzz(sw_reader input)
{
    xenia_staging staging;
    scratch_file("neighbour", sw_text_of(""));
    size_t before = count_names(scratch);
    assert_int_equal(xenia_staging_open(&staging, open_scratch(), "tree", XENIA_ENTRY_DIRECTORY, false), 0);
    int err = add_entries(&staging, &input);
    assert_true(err == 0 || err == -EBADMSG);
    assert_int_equal(count_names(scratch), before + 1);
    if (staging.depth)
        assert_int_equal(xenia_staging_commit(&staging), -EBADMSG);
    xenia_staging_close(&staging);
    assert_int_equal(count_names(scratch), before);
}
