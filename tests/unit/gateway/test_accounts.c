/* The worker's table of mixnet clients. */
#include "services/lewes/worker/accounts.h"
#include "tests/unit/support/test.h"

TEST(a_full_table_says_so_before_a_ticket_is_taken)
{
    lewes_accounts accounts = { 0 };
    uint8_t key[SW_LEWES_KEY_SIZE] = { 0 };
    size_t opened = 0;
    for (; lewes_accounts_have_room(&accounts, key, 3); sw_store_le(key, ++opened, 8))
        assert_true(lewes_accounts_open(&accounts, key, key,
                                        &(lewes_outcome){ .expires = opened % 2 ? INT64_MAX : 0 }));
    assert_int_equal(opened, LEWES_MAX_MIX_CLIENTS - 3);
    assert_true(lewes_accounts_have_room(&accounts, (uint8_t[SW_LEWES_KEY_SIZE]){ 1 }, 3));

    lewes_accounts_report(&accounts, &(sw_buffer){ 0 }); /* which closes those that have expired */
    assert_true(lewes_accounts_have_room(&accounts, key, 3));
    lewes_accounts_release(&accounts);
}
