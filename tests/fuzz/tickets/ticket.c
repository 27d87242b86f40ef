/* A real ticket or order with edits, or any bytes: nothing is accepted that means something else. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/tickets/shop.h"

enum { RAW = 1, STORED = 2, ORDER = 4, ROOM = 4200 };

/* Each edit overwrites, inserts or deletes a byte. */
static size_t edit(uint8_t bytes[ROOM], size_t len, sw_reader *input)
{
    while (has_more(input) && len > 1 && len < ROOM) {
        size_t word = (size_t)sw_read_le(input, 2), at = word / 4 % len;
        uint8_t value = (uint8_t)sw_read_le(input, 1);
        if (word % 4 == 1)
            memmove(bytes + at + 1, bytes + at, len++ - at);
        if (word % 4 == 2)
            memmove(bytes + at, bytes + at + 1, --len - at);
        else
            bytes[at] = value;
    }
    return len;
}

static void try_ticket(const uint8_t *bytes, size_t len, const shop_ticket *real)
{
    uint8_t stored[ROOM + 16], back[ROOM + 32], key[SW_LEWES_USER_KEY_SIZE];
    size_t stored_len, back_len;
    sw_lewes_ticket_info info = { .size = sizeof info }, again = info, want = info;
    sw_status status = sw_lewes_ticket_read(sw_bytes(bytes, len), &info);
    sw_lewes_ticket_identify(sw_bytes(bytes, len), sw_bytes(real->bytes, real->len), key);
    if (sw_lewes_ticket_export(sw_bytes(bytes, len), stored, len + 16, &stored_len) != SW_OK) {
        assert_int_equal(status, SW_ERR_MALFORMED);
        return;
    }
    assert_int_equal(sw_lewes_ticket_import(sw_bytes(stored, stored_len), back, sizeof back, &back_len),
                     SW_OK);
    assert_int_equal(sw_lewes_ticket_read(sw_bytes(back, back_len), &again), status);
    assert_true(info.day == again.day && info.epoch == again.epoch);
    if (status == SW_OK)
        sw_lewes_ticket_check_terms(&info, UINT64_MAX, key);
    if (sw_lewes_ticket_verify(the_shop()->key, sw_bytes(bytes, len), true) != SW_OK)
        return;
    assert_int_equal(sw_lewes_ticket_read(sw_bytes(real->bytes, real->len), &want), SW_OK);
    assert_true(status == SW_OK && info.type == want.type && info.day == want.day);
    assert_memory_equal(info.nullifier, want.nullifier, sizeof want.nullifier);
    assert_memory_equal(info.pay_info, want.pay_info, sizeof want.pay_info);
}

static void try_order(sw_reader *input)
{
    uint8_t order[ROOM] = { 0 }, answer[SW_LEWES_ANSWER_SIZE];
    memcpy(order, the_shop()->order, SW_LEWES_ORDER_SIZE);
    edit(order, SW_LEWES_ORDER_SIZE, input);
    if (memcmp(order, the_shop()->order, SW_LEWES_ORDER_SIZE) != 0)
        assert_int_not_equal(sw_lewes_authority_issue(the_shop()->authority, NULL, order, answer), SW_OK);
}

static void fuzz(sw_reader input)
{
    static shop_ticket real;
    if (!real.len)
        real = shop_spend(0, SHOP_FIRST_DAY);
    uint64_t mode = sw_read_le(&input, 1);
    if (mode & ORDER) {
        try_order(&input);
        return;
    }
    uint8_t bytes[ROOM], ticket[ROOM + 16];
    size_t len = mode & RAW ? SW_MIN(input.left, sizeof bytes) : real.len;
    if (mode & RAW)
        sw_read_into(&input, bytes, len);
    else if (mode & STORED)
        assert_int_equal(sw_lewes_ticket_export(sw_bytes(real.bytes, real.len), bytes, sizeof bytes, &len),
                         SW_OK);
    else
        memcpy(bytes, real.bytes, len);
    len = edit(bytes, len, &input);

    uint8_t *exact = exact_copy(bytes, len);
    size_t ticket_len;
    if (!(mode & STORED))
        try_ticket(exact, len, &real);
    else if (sw_lewes_ticket_import(sw_bytes(exact, len), ticket, len + 16, &ticket_len) == SW_OK)
        try_ticket(ticket, ticket_len, &real);
    free(exact);
}
