/* For parsers that read a file and print what they make of it. */
#pragma once

#include <fcntl.h>
#include <sanitizer/common_interface_defs.h>
#include <sys/mman.h>
#include <unistd.h>

#include "core/utf8.h"
#include "os/file.h"
#include "tests/fuzz/fuzz.h"

static char scratch[] = P_tmpdir "/sealwire-fuzz-XXXXXX";

/* Stdout and stderr, by descriptor. */
static struct {
    int real, captured;
    sw_buffer text;
} streams[STDERR_FILENO + 1];

static int remove_entry(void *context, const char *path, const char *name)
{
    (void)context, (void)name;
    return unlink(path);
}

static void remove_scratch(void)
{
    os_directory_each(scratch, remove_entry, NULL);
    rmdir(scratch);
}

__attribute__((constructor)) static void prepare(void)
{
    EXPECT(mkdtemp(scratch) && atexit(remove_scratch) == 0, "cannot make %s", scratch);
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        streams[fd].real = dup(fd);
        streams[fd].captured = memfd_create("captured", 0);
        EXPECT(streams[fd].real >= 0 && streams[fd].captured >= 0, "cannot capture the output");
    }
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): that is how it takes a descriptor */
    __sanitizer_set_report_fd((void *)(intptr_t)streams[STDERR_FILENO].real);
}

static inline os_path scratch_file(const char *name, sw_text contents)
{
    os_path path = os_path_format("%s/%s", scratch, name);
    unlink(path.text); /* to truncate it would make some file systems flush it */
    int fd = open(path.text, O_WRONLY | O_CREAT | O_EXCL, 0600);
    EXPECT(fd >= 0 && os_write_all(fd, contents.at, contents.len) == 0, "cannot write %s", path.text);
    close(fd);
    return path;
}

static inline void start_capture(void)
{
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(streams[fd].captured, fd);
}

static inline sw_text take_stream(int fd)
{
    int captured = streams[fd].captured;
    sw_buffer_truncate(&streams[fd].text, 0);
    assert_true(lseek(captured, 0, SEEK_SET) == 0 && os_read_all(captured, SIZE_MAX, &streams[fd].text) == 0);
    assert_true(lseek(captured, 0, SEEK_SET) == 0 && ftruncate(captured, 0) == 0);
    for (sw_text rest = sw_buffer_text(&streams[fd].text); rest.len;) {
        uint32_t code = sw_utf8_take(&rest);
        EXPECT(code == '\n' || (code != SW_UTF8_INVALID && !sw_steers_display(code)), "it printed %#x", code);
    }
    return sw_buffer_text(&streams[fd].text);
}

/* A failure must have said why and printed no result, a success must not have complained, and neither may
 * steer a terminal. Returns `succeeded`. */
static inline bool end_capture(bool succeeded)
{
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(streams[fd].real, fd);
    sw_text result = take_stream(STDOUT_FILENO), complaint = take_stream(STDERR_FILENO);
    if (succeeded)
        EXPECT(!complaint.len, "it succeeded, but said: %s", complaint.at);
    else
        EXPECT(complaint.len && !result.len, "it failed without a reason, or with a result");
    return succeeded;
}

#define SUCCEEDS(call) (start_capture(), end_capture(call))

/* The stdout of the latest SUCCEEDS. */
static inline sw_text printed(void)
{
    return sw_buffer_text(&streams[STDOUT_FILENO].text);
}
