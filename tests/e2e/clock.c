/* An LD_PRELOAD shim that moves a program's clocks. The test steers it through the file named by
 * $CLOCK_FILE, which both sides map. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { SECOND = 1000000000 };

/* Nanoseconds. harness/clock.py mirrors this layout. */
struct clocks {
    _Atomic int64_t wall_offset;
    _Atomic int64_t wall_frozen_at; /* or 0 if it runs */
    _Atomic int64_t slept;
    _Atomic int64_t boot_frozen_at; /* or 0 if it runs */
};

static struct clocks *clocks;

__attribute__((constructor)) static void attach(void)
{
    const char *path = getenv("CLOCK_FILE");
    int fd = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd < 0)
        abort();
    clocks = mmap(NULL, sizeof *clocks, PROT_READ, MAP_SHARED, fd, 0);
    if (clocks == MAP_FAILED)
        abort();
    close(fd);
}

/* A sanitizer reads the clock before any constructor has run. */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (result < 0 || !clocks)
        return result;
    int64_t ns = (int64_t)now->tv_sec * SECOND + now->tv_nsec;
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE)
        ns = clocks->wall_frozen_at ? clocks->wall_frozen_at : ns + clocks->wall_offset + clocks->slept;
    else if (clock == CLOCK_BOOTTIME)
        ns = (clocks->boot_frozen_at ? clocks->boot_frozen_at : ns) + clocks->slept;
    *now = (struct timespec){ ns / SECOND, ns % SECOND };
    return 0;
}
