#include "crypto/random.h"

#include <sodium.h>

#include "core/text.h"

void sw_random(void *bytes, size_t len)
{
    randombytes_buf(bytes, len);
}

uint64_t sw_random_below(uint64_t bound)
{
    uint64_t random;
    sw_random(&random, sizeof random);
    return random % bound;
}

void sw_uuid_format(char uuid[SW_UUID_SIZE], const unsigned char bytes[16])
{
    char hex[33];
    sw_hex_encode(hex, bytes, 16);
    hex[12] = '4';
    hex[16] = "89ab"[bytes[8] >> 4 & 3];
    for (size_t from = 0, to = 0; to < SW_UUID_SIZE; to++)
        uuid[to] = (char)(to == 8 || to == 13 || to == 18 || to == 23 ? '-' : hex[from++]);
}

void sw_random_uuid(char uuid[SW_UUID_SIZE])
{
    unsigned char bytes[16];
    sw_random(bytes, sizeof bytes);
    sw_uuid_format(uuid, bytes);
}
