/* The worker's table of mixnet clients. */
#include "cli/lewes/worker.h"
#include "tests/unit/support/test.h"

TEST(a_full_table_says_so_before_a_ticket_is_taken)
{
    static lewes_worker w = { .claim_count = 3 };
    uint8_t key[SW_LEWES_KEY_SIZE] = { 0 };
    size_t opened = 0;
    for (; lewes_account_fits(&w, key); sw_store_le(key, ++opened, 8))
        assert_true(lewes_account_open(&w, key, &(lewes_outcome){ .expires = opened % 2 ? INT64_MAX : 0 }));
    assert_int_equal(opened, LEWES_MAX_MIX_CLIENTS - 3);
    assert_true(lewes_account_fits(&w, (uint8_t[SW_LEWES_KEY_SIZE]){ 1 }));

    lewes_accounts_report(&w, &(sw_buffer){ 0 }); /* which closes those that have expired */
    assert_true(lewes_account_fits(&w, key));
    sw_buffer_release(&w.accounts);
    sw_map_release(&w.account_index);
}
