#include "crypto/random.h"

#include <sodium.h>

void sw_random(void *bytes, size_t len)
{
    randombytes_buf(bytes, len);
}
