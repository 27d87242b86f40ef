#include "core/crc32c.h"

#include "core/bytes.h"

#ifdef __x86_64__
#include <nmmintrin.h>
#endif

/* The CRC is linear, so a byte's entry is the sum of those of its bits. */
#define BIT(byte, bit, entry) ((byte) >> (bit)&1 ? (entry) : 0u)
#define ONE(b)                                                                                               \
    (BIT(b, 0, 0xf26b8303u) ^ BIT(b, 1, 0xe13b70f7u) ^ BIT(b, 2, 0xc79a971fu) ^ BIT(b, 3, 0x8ad958cfu) ^     \
     BIT(b, 4, 0x105ec76fu) ^ BIT(b, 5, 0x20bd8edeu) ^ BIT(b, 6, 0x417b1dbcu) ^ BIT(b, 7, 0x82f63b78u))
#define FOUR(b) ONE(b), ONE((b) + 1), ONE((b) + 2), ONE((b) + 3)
#define SIXTEEN(b) FOUR(b), FOUR((b) + 4), FOUR((b) + 8), FOUR((b) + 12)
#define SIXTY_FOUR(b) SIXTEEN(b), SIXTEEN((b) + 16), SIXTEEN((b) + 32), SIXTEEN((b) + 48)

static const uint32_t table[256] = { SIXTY_FOUR(0), SIXTY_FOUR(64), SIXTY_FOUR(128), SIXTY_FOUR(192) };

uint32_t sw_crc32c_portable(const uint8_t *data, size_t len)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < len; i++)
        crc = crc >> 8 ^ table[(uint8_t)crc ^ data[i]];
    return ~crc;
}

#ifdef __x86_64__
enum { STRIPE = 4096 };

/* What `crc` would be after STRIPE more zeros: its product with x^(8 * STRIPE), modulo the polynomial. */
static uint64_t skip_stripe(uint64_t crc)
{
    uint32_t product = 0, power = 0x35d73a62;
    for (int bit = 31; bit >= 0; bit--) {
        product ^= power & -(uint32_t)(crc >> bit & 1);
        power = power >> 1 ^ (0x82f63b78 & -(power & 1));
    }
    return product;
}

/* The instruction takes three cycles, and can start one in each, so three stripes run side by side. */
__attribute__((target("sse4.2"))) static uint32_t with_sse42(const uint8_t *data, size_t len)
{
    const size_t stripe = STRIPE;
    uint64_t crc = UINT32_MAX;
    for (; len >= 3 * stripe; data += 3 * stripe, len -= 3 * stripe) {
        uint64_t second = 0, third = 0;
        for (size_t i = 0; i < stripe; i += 8) {
            crc = _mm_crc32_u64(crc, sw_load_le(data + i, 8));
            second = _mm_crc32_u64(second, sw_load_le(data + stripe + i, 8));
            third = _mm_crc32_u64(third, sw_load_le(data + 2 * stripe + i, 8));
        }
        crc = skip_stripe(skip_stripe(crc) ^ second) ^ third;
    }
    for (; len >= 8; data += 8, len -= 8)
        crc = _mm_crc32_u64(crc, sw_load_le(data, 8));
    for (; len; data++, len--)
        crc = _mm_crc32_u8((uint32_t)crc, *data);
    return ~(uint32_t)crc;
}
#endif

uint32_t sw_crc32c(const uint8_t *data, size_t len)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("sse4.2"))
        return with_sse42(data, len);
#endif
    return sw_crc32c_portable(data, len);
}
