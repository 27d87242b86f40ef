/* An authority and one of its books, made once for a whole program and alike in every run. */
#pragma once

#include "lewes/ecash/ecash.h"
#include "tests/unit/support/test.h"

enum { SHOP_FIRST_DAY = 20467 * SW_LEWES_DAY, SHOP_EXPIRY = SHOP_FIRST_DAY + 6 * SW_LEWES_DAY };

typedef struct {
    sw_lewes_authority *authority;
    const sw_lewes_verifier *key;
    uint8_t order[SW_LEWES_ORDER_SIZE], secret[SW_LEWES_ORDER_SECRET_SIZE];
    uint8_t answer[SW_LEWES_ANSWER_SIZE], book[SW_LEWES_BOOK_SIZE];
} shop;

typedef struct {
    uint8_t bytes[SW_LEWES_MAX_TICKET];
    size_t len;
} shop_ticket;

/* From the first call on, the library's random numbers are those of random.h. */
const shop *the_shop(void);

sw_lewes_payee shop_payee(uint64_t unix_secs);
shop_ticket shop_spend(unsigned index, uint64_t unix_secs);
