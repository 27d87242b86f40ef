#include "tests/unit/support/scratch.h"

#include <ftw.h>

#include "tests/unit/support/test.h"

os_path scratch_make(void)
{
    const char *temporary = getenv("TMPDIR");
    os_path directory = os_path_format("%s/sealwire-XXXXXX", temporary ? temporary : "/tmp");
    assert_non_null(mkdtemp(directory.text));
    return directory;
}

static int remove_one(const char *path, const struct stat *file, int kind, struct FTW *walk)
{
    (void)file, (void)kind, (void)walk;
    return remove(path);
}

void scratch_remove(const os_path *directory)
{
    assert_int_equal(nftw(directory->text, remove_one, 8, FTW_DEPTH | FTW_PHYS), 0);
}
