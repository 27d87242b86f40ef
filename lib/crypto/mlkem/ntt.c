/* The number-theoretic transform, and products under it (section 4.3). */
#include "crypto/mlkem/field.h"
#include "crypto/mlkem/poly.h"

enum {
    Q_SQUARED = Q * Q, /* above any product, so adding it keeps a difference positive */
    INVERSE_OF_128 = 3303,
};

/* 17 to the power of the index with its seven bits reversed. */
static const uint16_t zetas[N / 2] = {
    1,    1729, 2580, 3289, 2642, 630,  1897, 848,  1062, 1919, 193,  797,  2786, 3260, 569,  1746,
    296,  2447, 1339, 1476, 3046, 56,   2240, 1333, 1426, 2094, 535,  2882, 2393, 2879, 1974, 821,
    289,  331,  3253, 1756, 1197, 2304, 2277, 2055, 650,  1977, 2513, 632,  2865, 33,   1320, 1915,
    2319, 1435, 807,  452,  1438, 2868, 1534, 2402, 2647, 2617, 1481, 648,  2474, 3110, 1227, 910,
    17,   2761, 583,  2649, 1637, 723,  2288, 1100, 1409, 2662, 3281, 233,  756,  2156, 3015, 3050,
    1703, 1651, 2789, 1789, 1847, 952,  1461, 2687, 939,  2308, 2437, 2388, 733,  2337, 268,  641,
    1584, 2298, 2037, 3220, 375,  2549, 2090, 1645, 1063, 319,  2773, 757,  2099, 561,  2466, 2594,
    2804, 1092, 403,  1026, 1143, 2150, 2775, 886,  1722, 1212, 1874, 1029, 2110, 2935, 885,  2154,
};

/* Algorithm 9. */
void sw_mlkem_ntt(sw_mlkem_poly *f)
{
    const uint16_t *next = zetas + 1;
    for (size_t len = N / 2; len >= 2; len /= 2) {
        for (size_t start = 0; start < N; start += 2 * len) {
            uint32_t zeta = *next++;
            for (size_t i = start; i < start + len; i++) {
                uint32_t low = f->c[i], high = zeta * f->c[i + len];
                f->c[i] = reduce(low + high);
                f->c[i + len] = reduce(low + Q_SQUARED - high);
            }
        }
    }
}

/* Algorithm 10. */
void sw_mlkem_inverse_ntt(sw_mlkem_poly *f)
{
    const uint16_t *next = zetas + N / 2 - 1;
    for (size_t len = 2; len <= N / 2; len *= 2) {
        for (size_t start = 0; start < N; start += 2 * len) {
            uint32_t zeta = *next--;
            for (size_t i = start; i < start + len; i++) {
                uint32_t low = f->c[i], high = f->c[i + len];
                f->c[i] = reduce(low + high);
                f->c[i + len] = reduce(zeta * (high + Q - low));
            }
        }
    }
    for (size_t i = 0; i < N; i++)
        f->c[i] = reduce((uint32_t)f->c[i] * INVERSE_OF_128);
}

/* Algorithm 12: a product modulo X^2 - gamma. */
static void add_pair_product(uint16_t sum[2], const uint16_t a[2], const uint16_t b[2], uint32_t gamma)
{
    uint32_t a0 = a[0], a1 = a[1];
    sum[0] = reduce(sum[0] + a0 * b[0] + reduce(a1 * b[1]) * gamma);
    sum[1] = reduce(sum[1] + a0 * b[1] + a1 * b[0]);
}

/* Algorithm 11. Its gammas are the second half of the zetas, each followed by its negative. */
void sw_mlkem_add_product(sw_mlkem_poly *sum, const sw_mlkem_poly *f, const sw_mlkem_poly *g)
{
    for (size_t i = 0; i < N; i += 4) {
        uint32_t gamma = zetas[N / 4 + i / 4];
        add_pair_product(sum->c + i, f->c + i, g->c + i, gamma);
        add_pair_product(sum->c + i + 2, f->c + i + 2, g->c + i + 2, Q - gamma);
    }
}
