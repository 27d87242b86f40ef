/* The Nth allocation fails, for every N, SQLite's included: no ticket is lost, and none pays twice. */
#include "services/lewes/parent/credit.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/support/shortage.h"

static lewes_config config;
static lewes_ledger ledger;

static bool read_config(size_t n)
{
    static const char text[] = "[lp]\nauthority_keys = ['a.pem', '7:b.pem']\nipv4_pool = '10.9.0.0/24'\n";
    lewes_config_fault fault;
    countdown = n;
    bool valid = lewes_config_parse(&config, sw_text_of(text), "/etc", &fault), failed = disarm();
    if (failed)
        assert_true(!valid && strstr(fault.text, "memory"));
    else
        assert_true(valid && config.authority_count == 2 && config.pool.ipv4_prefix == 24);
    lewes_config_release(&config);
    return failed;
}

TEST(a_config_is_read_whole_or_refused)
{
    for_each_allocation(read_config, 2);
}

/* As a registration thread does it. */
static lewes_outcome pay(const lewes_job *job, const lewes_receipt *receipt)
{
    lewes_outcome outcome = { 0 };
    if (!lewes_credit_find_answer(&ledger, job, &outcome))
        lewes_credit_pay(&ledger, job, receipt, &outcome);
    return outcome;
}

static bool register_client(size_t n)
{
    lewes_job job = { .mode = SW_LEWES_MIXNET };
    lewes_receipt receipt = { .type = SW_LEWES_MIXNET_ENTRY };
    random_fill(job.key, sizeof job.key);
    random_fill(job.digest, sizeof job.digest);
    random_fill(receipt.nullifier, sizeof receipt.nullifier);
    random_fill(receipt.pay_info, sizeof receipt.pay_info);

    countdown = n;
    lewes_outcome first = pay(&job, &receipt);
    bool failed = disarm();
    EXPECT(!first.fault || (failed && first.fault == LEWES_STORE_DOWN), "fault %d at %zu", first.fault, n);

    lewes_outcome second = pay(&job, &receipt);
    EXPECT(!second.fault, "fault %d after %zu", second.fault, n);
    assert_int_equal(second.balance, sw_lewes_ticket_value(receipt.type));
    job.digest[0] ^= 1;
    assert_int_equal(pay(&job, &receipt).fault, LEWES_SPENT_TICKET);
    return failed;
}

TEST(a_registration_is_taken_once_or_told_to_try_again)
{
    os_path directory = scratch_make();
    assert_true(lewes_config_parse(&config, sw_text_of(""), "", &(lewes_config_fault){ 0 }));
    assert_true(lewes_ledger_open(&ledger, &config, directory.text, "gateway", NULL));
    for_each_allocation(register_client, 20);
    lewes_ledger_close(&ledger);
    scratch_remove(&directory);
}
