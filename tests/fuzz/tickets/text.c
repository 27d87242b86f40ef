/* Any text as PEM, as either key and as a wallet: what is read is written, and read back the same. */
#include "crypto/pem.h"
#include "services/lewes/tickets/wallet_file.h"
#include "tests/fuzz/fuzz.h"

static void try_pem(sw_text text)
{
    uint8_t bytes[64], back[sizeof bytes];
    char pem[SW_PEM_SIZE(sizeof bytes)];
    sw_writer w = { .pos = bytes, .left = sizeof bytes }, again = { .pos = back, .left = sizeof back };
    if (sw_pem_decode(&text, "A", &w) != SW_OK)
        return;
    sw_pem_encode(pem, "A", bytes, sizeof bytes - w.left);
    text = sw_text_of(pem);
    assert_int_equal(sw_pem_decode(&text, "A", &again), SW_OK);
    assert_true(again.left == w.left && memcmp(bytes, back, sizeof bytes - w.left) == 0);
}

static void try_keys(sw_text text)
{
    char pem[SW_LEWES_PEM_TEXT];
    sw_lewes_authority *authority;
    sw_lewes_verifier *key;
    if (sw_lewes_authority_new(text, &authority) == SW_OK)
        sw_lewes_verifier_format(sw_lewes_authority_verifier(authority), pem);
    sw_status status = sw_lewes_verifier_new(authority ? sw_text_of(pem) : text, &key);
    assert_true(status == SW_OK ? key != NULL : !key && !authority);
    sw_lewes_authority_free(authority);
    sw_lewes_verifier_free(key);
}

static void try_wallet(sw_text text)
{
    wallet_file wallet = { .lock = -1 }, back = wallet;
    sw_buffer body = { 0 };
    size_t line;
    if (wallet_parse(&wallet, text, &line) == SW_OK) {
        wallet_format(&wallet, &body);
        assert_int_equal(wallet_parse(&back, sw_buffer_text(&body), &line), SW_OK);
        assert_true(sw_text_equal(sw_buffer_text(&wallet.entries), sw_buffer_text(&back.entries)));
        wallet_prune(&wallet, 20 * SW_LEWES_DAY);
    }
    sw_buffer_release(&body);
    wallet_close(&wallet);
    wallet_close(&back);
}

static void fuzz(sw_reader input)
{
    sw_text text = input.left ? sw_bytes(input.pos, input.left) : sw_text_of("");
    try_pem(text);
    try_keys(text);
    try_wallet(text);
}
