#include "os/secret.h"

#include <sys/mman.h>

#include "core/util.h"

void *os_secret_new(size_t size)
{
    void *secret = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (secret == MAP_FAILED)
        return NULL;
    if (madvise(secret, size, MADV_WIPEONFORK) < 0 && madvise(secret, size, MADV_DONTFORK) < 0) {
        munmap(secret, size);
        return NULL;
    }
    madvise(secret, size, MADV_DONTDUMP);
    mlock(secret, size); /* as far as RLIMIT_MEMLOCK allows */
    return secret;
}

void os_secret_free(void *secret, size_t size)
{
    if (!secret)
        return;
    sw_wipe(secret, size);
    munmap(secret, size);
}
