/* The e-cash against what Nym's two libraries produce and accept. */
#include <sodium.h>

#include "crypto/pem.h"
#include "lewes/ecash/ecash.h"
#include "tests/unit/support/vectors.h"

enum { REQUEST_SIZE = 397, WALLET_SIZE = 133, MAX_BYTES = 4096 };

typedef struct {
    uint8_t bytes[MAX_BYTES];
    size_t len;
} blob;

static blob blob_of(const json_t *hex)
{
    blob b = { .len = json_string_length(hex) / 2 };
    EXPECT(b.len && b.len <= MAX_BYTES && sw_hex_decode(b.bytes, b.len, sw_text_of(json_string_value(hex))),
           "bad hex");
    return b;
}

static void expect_bytes(const uint8_t *bytes, size_t len, const json_t *hex)
{
    blob want = blob_of(hex);
    assert_int_equal(len, want.len);
    assert_memory_equal(bytes, want.bytes, len);
}

static void expect_scalar(sw_scalar scalar, const json_t *hex)
{
    uint8_t bytes[SW_SCALAR_SIZE];
    sw_scalar_encode(bytes, scalar);
    expect_bytes(bytes, sizeof bytes, hex);
}

static void expect_g1(const sw_g1 *point, const json_t *hex)
{
    uint8_t bytes[SW_G1_SIZE];
    sw_g1_encode(bytes, point);
    expect_bytes(bytes, sizeof bytes, hex);
}

/* Each file is loaded once, and kept. */
static json_t *file(const char *name)
{
    static json_t *files;
    char path[64];
    snprintf(path, sizeof path, "lewes-ecash/%s.json", name);
    files = files ? files : json_object();
    if (!json_object_get(files, name))
        json_object_set_new(files, name, vectors_load(path));
    return field(files, name);
}

static json_t *named(const char *file_name, const char *list, const char *name)
{
    json_t *c;
    for (size_t i = 0; (c = field_at(file(file_name), list, i)); i++)
        if (field_is(c, "name", name))
            return c;
    test_fail(__FILE__, __LINE__, "there is no %s", name);
}

static json_t *authority_of(const json_t *c)
{
    return field(field(file("authorities"), "authorities"), field_text(c, "authority"));
}

static sw_text pem_of(char pem[SW_LEWES_PEM_TEXT], const char *label, const json_t *hex)
{
    blob raw = blob_of(hex);
    sw_pem_encode(pem, label, raw.bytes, raw.len);
    return sw_text_of(pem);
}

static sw_lewes_verifier *verifier_of(const json_t *authority)
{
    char pem[SW_LEWES_PEM_TEXT];
    sw_lewes_verifier *key;
    sw_text text = pem_of(pem, "ECASH VERIFICATION KEY", field(authority, "verification_key"));
    EXPECT(sw_lewes_verifier_new(text, &key) == SW_OK, "a bad key");
    return key;
}

static sw_lewes_authority *signer_of(const json_t *authority)
{
    char pem[SW_LEWES_PEM_TEXT];
    sw_lewes_authority *signer;
    sw_text text = pem_of(pem, "ECASH SECRET KEY", field(authority, "secret_key"));
    EXPECT(sw_lewes_authority_new(text, &signer) == SW_OK, "a bad key");
    expect_bytes(signer->verifier.bytes, signer->verifier.len, field(authority, "verification_key"));
    return signer;
}

/* The random numbers that the library is to draw. A scalar is drawn as 64 bytes. */
static struct {
    uint8_t bytes[MAX_BYTES];
    size_t added, drawn;
} script;

static void draw(void *out, size_t len)
{
    EXPECT(script.drawn + len <= script.added, "the library draws more than the reference");
    memcpy(out, script.bytes + script.drawn, len);
    script.drawn += len;
}

static void script_add(const json_t *hex)
{
    memcpy(script.bytes + script.added, blob_of(hex).bytes, 64);
    script.added += 64;
}

static void script_start(const json_t *first, json_t *scalars)
{
    static randombytes_implementation scripted = { .buf = draw };
    const char *name;
    json_t *scalar;
    memset(&script, 0, sizeof script);
    randombytes_set_implementation(&scripted);
    if (first)
        script_add(first);
    json_object_foreach(scalars, name, scalar)
    {
        script_add(scalar);
        if (strcmp(name, "w_oc") == 0 && !json_object_get(scalars, "w_bk0"))
            script.added += 64; /* we draw it even for a payment without z_bk */
    }
}

TEST(constants_and_hashes_agree)
{
    json_t *p = file("parameters"), *c;
    sw_ecash_bases bases;
    sw_g1 point;
    sw_ecash_bases_init(&bases);
    for (size_t i = 0; i < SW_ECASH_ATTRIBUTES; i++)
        expect_g1(&bases.gamma[i], field(p, (char[]){ 'g', 'a', 'm', (char)('1' + i), 0 }));
    expect_g1(&bases.delta, field(p, "D"));
    expect_scalar(sw_ecash_day_tag(), field(p, "EXP"));
    expect_scalar(sw_ecash_index_tag(), field(p, "IDX"));
    for (size_t i = 0; (c = field_at(p, "hashes", i)); i++) {
        uint8_t message[MAX_BYTES];
        size_t len = field_hex(c, "message", message, sizeof message);
        sw_ecash_hash_to_point(&point, sw_bytes(message, len));
        expect_g1(&point, field(c, "H1"));
        expect_scalar(sw_ecash_hash_to_scalar(sw_bytes(message, len)), field(c, "Hs"));
        expect_scalar(sw_ecash_challenge(message, &(sw_writer){ .pos = message + len }), field(c, "Hc"));
    }
    for (size_t i = 0; (c = field_at(p, "types", i)); i++)
        assert_int_equal(sw_lewes_ticket_value((sw_lewes_ticket_type)field_number(c, "type")),
                         field_number(c, "bytes_per_ticket"));
    for (size_t i = 0; (c = field_at(p, "user_keys_from_seed", i)); i++) {
        blob seed = blob_of(field(c, "seed"));
        SW_G1_SUM(&point, { sw_ecash_hash_to_scalar(sw_bytes(seed.bytes, seed.len)), &sw_g1_generator });
        expect_g1(&point, field(c, "pk"));
    }
}

TEST(dates_and_pay_info_are_spelt_alike)
{
    json_t *c = field(file("parameters"), "pay_info");
    sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = field_number(c, "timestamp") * SW_SECOND };
    uint8_t pay_info[SW_PAY_INFO_SIZE], tail[128];
    sw_credential terms;
    field_hex(c, "gateway_key", payee.gateway_key, sizeof payee.gateway_key);
    script_start(field(c, "bytes"), NULL);
    assert_int_equal(sw_ecash_terms_for(&terms, pay_info, &payee), SW_OK);
    expect_bytes(pay_info, sizeof pay_info, field(c, "bytes"));
    for (size_t i = 0; (c = field_at(file("parameters"), "dates", i)); i++) {
        sw_writer w = { .pos = tail, .left = sizeof tail };
        terms.day = (int64_t)field_number(c, "unix") / SW_LEWES_DAY;
        assert_true(sw_ecash_is_day(terms.day * SW_LEWES_DAY));
        sw_credential_write_tail(&w, &terms);
        expect_bytes(tail + 1 + sizeof pay_info, sizeof tail - w.left - 2 - sizeof pay_info,
                     field(c, "bincode"));
    }
}

static void expect_same_lines(const char *ours, const char *theirs)
{
    for (; *theirs; theirs++)
        if (*theirs != '\r')
            assert_int_equal(*ours++, *theirs);
    assert_int_equal(*ours, 0);
}

TEST(keys_are_read_and_written_as_pem)
{
    json_t *single = field(field(file("authorities"), "authorities"), "single");
    char pem[SW_LEWES_PEM_TEXT];
    sw_lewes_authority *authority;
    sw_lewes_verifier *key;
    assert_int_equal(sw_lewes_authority_new(sw_text_of(field_text(single, "secret_key_pem")), &authority),
                     SW_OK);
    assert_int_equal(sw_lewes_verifier_new(sw_text_of(field_text(single, "verification_key_pem")), &key),
                     SW_OK);
    sw_lewes_authority_format(authority, pem);
    expect_same_lines(pem, field_text(single, "secret_key_pem"));
    sw_lewes_verifier_format(key, pem);
    expect_same_lines(pem, field_text(single, "verification_key_pem"));
    sw_lewes_authority_free(authority);
    sw_lewes_verifier_free(key);
}

TEST(any_two_signers_give_the_key_of_their_group)
{
    json_t *group = field(field(file("authorities"), "authorities"), "threshold");
    for (uint32_t i = 0; i < 3; i++) {
        sw_lewes_verifier *first = verifier_of(field_at(group, "shares", i)), *combined;
        sw_lewes_verifier *second = verifier_of(field_at(group, "shares", (i + 1) % 3));
        sw_lewes_share shares[] = { { i + 1, first, NULL }, { (i + 1) % 3 + 1, second, NULL } };
        assert_int_equal(sw_lewes_verifier_combine(shares, 2, &combined), SW_OK);
        expect_bytes(combined->bytes, combined->len, field(group, "verification_key"));
        sw_lewes_verifier_free(first);
        sw_lewes_verifier_free(second);
        sw_lewes_verifier_free(combined);
    }
}

/* The book that a withdrawal ends in, put together from the reference's parts. */
static void book_of(uint8_t book[SW_LEWES_BOOK_SIZE], const json_t *withdrawal)
{
    json_t *authority = authority_of(withdrawal), *row;
    char expiry[24];
    snprintf(expiry, sizeof expiry, "%u", (unsigned)field_number(withdrawal, "expiry"));
    sw_writer w = { .pos = book, .left = SW_LEWES_BOOK_SIZE };
    sw_write_be(&w, 1, 1);
    sw_write(&w, blob_of(field(withdrawal, "user_secret_key")).bytes, SW_SCALAR_SIZE);
    sw_write(&w, blob_of(field(withdrawal, "wallet")).bytes, WALLET_SIZE);
    for (size_t i = 0; (row = field_at(authority, "index_signatures", i)); i++)
        sw_write(&w, blob_of(row).bytes, SW_ECASH_SIGNATURE_SIZE);
    for (size_t i = 0; (row = field_at(field(authority, "date_signatures"), expiry, i)); i++)
        sw_write(&w, blob_of(row).bytes, SW_ECASH_SIGNATURE_SIZE);
    assert_true(w.err == SW_OK && w.left == 0);
}

static void check_withdrawal(json_t *c)
{
    static uint8_t answers[3][SW_LEWES_ANSWER_SIZE], book[SW_LEWES_BOOK_SIZE], want[SW_LEWES_BOOK_SIZE];
    uint8_t order[SW_LEWES_ORDER_SIZE], secret[SW_LEWES_ORDER_SECRET_SIZE];
    script_start(field(c, "user_secret_key"), field(c, "random"));
    assert_int_equal(sw_lewes_order_make((sw_lewes_ticket_type)field_number(c, "type"),
                                         (uint32_t)field_number(c, "expiry"), order, secret),
                     SW_OK);
    expect_bytes(order, REQUEST_SIZE, field(c, "request"));
    expect_bytes(order + REQUEST_SIZE, SW_G1_SIZE, field(c, "user_public_key"));

    json_t *authority = authority_of(c), *members = json_object_get(authority, "shares"), *part;
    sw_lewes_verifier *key = verifier_of(authority);
    sw_lewes_authority *signers[3];
    sw_lewes_share shares[3];
    size_t count = 0;
    for (; (part = field_at(c, "signers", count)); count++) {
        uint32_t number = (uint32_t)field_number(part, "index");
        signers[count] = signer_of(members ? json_array_get(members, number - 1) : authority);
        shares[count] =
            (sw_lewes_share){ number, sw_lewes_authority_verifier(signers[count]), answers[count] };
        assert_int_equal(
            sw_lewes_authority_issue(signers[count], members ? key : NULL, order, answers[count]), SW_OK);
        expect_bytes(answers[count], SW_ECASH_SIGNATURE_SIZE, field(part, "blinded_signature"));
    }
    assert_int_equal(sw_lewes_book_open(key, secret, shares, count, book), SW_OK);
    book_of(want, c);
    assert_memory_equal(book, want, sizeof book);
    while (count)
        sw_lewes_authority_free(signers[--count]);
    sw_lewes_verifier_free(key);
}

/* An order has one size, so a request of another lacks its end, or runs into what follows it. */
static void expect_refusal(const json_t *c, sw_status want)
{
    uint8_t answer[SW_LEWES_ANSWER_SIZE];
    blob order = blob_of(field(c, "request"));
    sw_writer w = { .pos = order.bytes + order.len, .left = MAX_BYTES - order.len };
    sw_write(&w, blob_of(field(c, "user_public_key")).bytes, SW_G1_SIZE);
    sw_write_be(&w, field_number(c, "expiry"), 4);
    sw_write_be(&w, field_number(c, "type"), 1);
    sw_lewes_authority *signer = signer_of(authority_of(c));
    EXPECT(sw_lewes_authority_issue(signer, NULL, order.bytes, answer) == want, "%s", field_text(c, "name"));
    sw_lewes_authority_free(signer);
}

TEST(withdrawals_come_out_byte_for_byte)
{
    json_t *c;
    for (size_t i = 0; (c = field_at(file("withdrawals"), "valid", i)); i++)
        if (field_number(c, "type") <= SW_LEWES_WIREGUARD_EXIT)
            check_withdrawal(c);
        else
            expect_refusal(c, SW_ERR_MALFORMED); /* no gateway would take its tickets */
}

TEST(bad_requests_are_refused)
{
    json_t *c;
    for (size_t i = 0; (c = field_at(file("withdrawals"), "invalid", i)); i++) {
        bool malformed =
            blob_of(field(c, "request")).len != REQUEST_SIZE || field_is(c, "name", "h-identity");
        expect_refusal(c, malformed ? SW_ERR_MALFORMED : SW_ERR_AUTH);
    }
}

TEST(a_book_refuses_other_days_and_a_51st_ticket)
{
    json_t *c;
    for (size_t i = 0; (c = field_at(file("withdrawals"), "wallet_refusals", i)); i++) {
        json_t *withdrawal = named("withdrawals", "valid", field_text(c, "withdrawal"));
        uint8_t book[SW_LEWES_BOOK_SIZE], ticket[SW_LEWES_MAX_TICKET];
        sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = field_number(c, "spend_date") * SW_SECOND };
        sw_lewes_verifier *key = verifier_of(authority_of(withdrawal));
        unsigned last = (unsigned)(field_number(c, "first_index") + field_number(c, "tickets") - 1);
        book_of(book, withdrawal);
        script_start(field(withdrawal, "challenge"), NULL);
        assert_int_equal(sw_lewes_book_spend(key, book, last, &payee, ticket, &(size_t){ 0 }),
                         field_is(c, "reference", "SpendExceedsAllowance") ? SW_ERR_EXHAUSTED
                                                                           : SW_ERR_EXPIRED);
        sw_lewes_verifier_free(key);
    }
}

static sw_status import(blob *ticket, const json_t *c)
{
    blob stored = blob_of(field(c, "stored"));
    return sw_lewes_ticket_import(sw_bytes(stored.bytes, stored.len), ticket->bytes, sizeof ticket->bytes,
                                  &ticket->len);
}

static void check_spend(json_t *c, const blob *want)
{
    uint8_t book[SW_LEWES_BOOK_SIZE];
    blob ticket, pay_info = blob_of(field(c, "pay_info"));
    uint32_t day = (uint32_t)field_number(c, "spend_date");
    sw_credential terms = { .pay_info = pay_info.bytes,
                            .day = day / SW_LEWES_DAY,
                            .epoch = field_number(c, "epoch") };
    sw_ecash_payment payment = { .type = (uint8_t)field_number(c, "type"),
                                 .has_z_bk = field_flag(c, "has_z_bk") };
    sw_ecash_ticket secrets;
    sw_lewes_verifier *key = verifier_of(authority_of(c));
    book_of(book, named("withdrawals", "valid", field_text(c, "withdrawal")));
    assert_true(sw_ecash_book_ticket(&secrets, book, (uint32_t)field_number(c, "first_index"), day));
    script_start(NULL, field(c, "random"));
    sw_ecash_pay(&payment, key, &secrets, pay_info.bytes);
    sw_ecash_ticket_write(ticket.bytes, &ticket.len, &payment, &terms);
    assert_int_equal(ticket.len, want->len);
    assert_memory_equal(ticket.bytes, want->bytes, want->len);
    sw_lewes_verifier_free(key);
}

static void check_terms(json_t *c, const blob *ticket)
{
    sw_lewes_ticket_info info = { .size = sizeof info };
    blob gateway = blob_of(field(field(file("spends-valid"), "gateway"), "ed25519_public_key"));
    assert_int_equal(sw_lewes_ticket_read(sw_bytes(ticket->bytes, ticket->len), &info), SW_OK);
    assert_true(info.type == field_number(c, "type") && info.day == field_number(c, "spend_date") &&
                info.epoch == field_number(c, "epoch"));
    expect_bytes(info.nullifier, sizeof info.nullifier, field_at(c, "serial_numbers", 0));
    assert_int_equal(sw_lewes_ticket_check_terms(&info, field_number(c, "time") * SW_SECOND, gateway.bytes),
                     SW_OK);
}

TEST(spends_come_out_byte_for_byte_in_both_forms)
{
    json_t *c;
    for (size_t i = 0; (c = field_at(file("spends-valid"), "cases", i)); i++) {
        blob ticket, stored;
        size_t tail = blob_of(field(c, "lp_tail")).len;
        assert_int_equal(import(&ticket, c), SW_OK);
        expect_bytes(ticket.bytes + ticket.len - tail, tail, field(c, "lp_tail"));
        assert_int_equal(sw_lewes_ticket_export(sw_bytes(ticket.bytes, ticket.len), stored.bytes,
                                                sizeof stored.bytes, &stored.len),
                         SW_OK);
        expect_bytes(stored.bytes, stored.len, field(c, "stored"));
        if (field_number(c, "tickets") == 1) {
            check_spend(c, &ticket);
            check_terms(c, &ticket);
        }
    }
}

static void check_verdict(json_t *c, const sw_lewes_verifier *key, bool compatible)
{
    const char *mode = compatible ? "compatible" : "strict", *name = field_text(c, "name");
    blob ticket;
    sw_status status = import(&ticket, c);
    if (status == SW_OK)
        status = sw_lewes_ticket_verify(key, sw_bytes(ticket.bytes, ticket.len), compatible);
    EXPECT((status == SW_OK) == json_is_true(field(field(c, "accept"), mode)), "%s, %s: %s", name, mode,
           sw_strerror(status));
    bool wrong_day = field_is(field(c, "reference"), "2026.2", "ExpirationDateSignatureValidity") &&
                     !strstr(name, "identity");
    EXPECT((status == SW_ERR_EXPIRED) == wrong_day, "%s, %s: %s", name, mode, sw_strerror(status));
}

TEST(every_spend_gets_its_verdict_in_both_modes)
{
    static const char *const files[] = { "spends-valid", "spends-invalid", "spends-edge" };
    json_t *c;
    for (size_t f = 0; f < SW_COUNT(files); f++) {
        for (size_t i = 0; (c = field_at(file(files[f]), "cases", i)); i++) {
            sw_lewes_verifier *key = verifier_of(authority_of(c));
            check_verdict(c, key, true);
            check_verdict(c, key, false);
            sw_lewes_verifier_free(key);
        }
    }
}

TEST(double_spenders_are_named)
{
    json_t *c;
    for (size_t i = 0; (c = field_at(file("double-spends"), "cases", i)); i++) {
        blob a, b;
        uint8_t key[SW_LEWES_USER_KEY_SIZE];
        assert_int_equal(import(&a, named("spends-valid", "cases", field_text(c, "first"))), SW_OK);
        assert_int_equal(import(&b, named("spends-valid", "cases", field_text(c, "second"))), SW_OK);
        sw_status want = field_is(c, "result", "DuplicatePayInfo")       ? SW_ERR_REPLAY
                         : field_is(c, "result", "NotADuplicatePayment") ? SW_ERR_NOT_FOUND
                                                                         : SW_OK;
        assert_int_equal(sw_lewes_ticket_identify(sw_bytes(a.bytes, a.len), sw_bytes(b.bytes, b.len), key),
                         want);
        if (want == SW_OK)
            expect_bytes(key, sizeof key, field(c, "user_public_key"));
    }
}
