#include "crypto/pem.h"
#include "tests/unit/tickets/shop.h"

enum { NOON = SHOP_FIRST_DAY + SW_LEWES_DAY / 2, TYPE_AT = 787, PAYMENT_SIZE = 1190 };

static sw_status verify(const shop_ticket *t, bool compatible)
{
    return sw_lewes_ticket_verify(the_shop()->key, sw_bytes(t->bytes, t->len), compatible);
}

static sw_lewes_ticket_info info_of(const shop_ticket *t)
{
    sw_lewes_ticket_info info = { .size = sizeof info };
    assert_int_equal(sw_lewes_ticket_read(sw_bytes(t->bytes, t->len), &info), SW_OK);
    return info;
}

TEST(a_book_is_good_for_fifty_tickets_on_seven_days)
{
    static const unsigned indices[SW_LEWES_BOOK_DAYS] = { 0, 1, 2, 31, 32, 48, 49 };
    sw_lewes_ticket_info last = { 0 };
    for (unsigned day = 0; day < SW_LEWES_BOOK_DAYS; day++) {
        shop_ticket t = shop_spend(indices[day], NOON + day * SW_LEWES_DAY);
        sw_lewes_ticket_info info = info_of(&t);
        assert_int_equal(verify(&t, false), SW_OK);
        assert_true(info.day == SHOP_FIRST_DAY + day * SW_LEWES_DAY && info.epoch == UINT64_MAX &&
                    info.type == SW_LEWES_WIREGUARD_ENTRY);
        assert_memory_not_equal(info.nullifier, last.nullifier, sizeof info.nullifier);
        last = info;
    }
    static const struct {
        unsigned index;
        uint64_t time;
        sw_status want;
    } refusals[] = { { 50, NOON, SW_ERR_EXHAUSTED },
                     { 0, SHOP_FIRST_DAY - 1, SW_ERR_EXPIRED },
                     { 0, SHOP_EXPIRY + SW_LEWES_DAY, SW_ERR_EXPIRED },
                     { 0, 5, SW_ERR_ARGUMENT },
                     { 0, UINT64_C(1) << 33, SW_ERR_ARGUMENT } };
    for (size_t i = 0; i < SW_COUNT(refusals); i++) {
        shop_ticket t;
        sw_lewes_payee payee = shop_payee(refusals[i].time);
        assert_int_equal(sw_lewes_book_spend(the_shop()->key, the_shop()->book, refusals[i].index, &payee,
                                             t.bytes, &t.len),
                         refusals[i].want);
    }
}

/* The step is shorter than any field but the one-byte ones. */
TEST(no_field_but_the_epoch_can_be_changed)
{
    const shop_ticket good = shop_spend(3, NOON);
    for (size_t at = 0; at < good.len - 9; at += 1 + random_below(31)) {
        shop_ticket t = good;
        t.bytes[at] ^= (uint8_t)(1 << random_below(8));
        EXPECT(verify(&t, true) != SW_OK, "byte %zu is not bound", at);
    }
    shop_ticket t = good;
    t.bytes[TYPE_AT] = SW_LEWES_WIREGUARD_EXIT;
    assert_int_equal(verify(&t, true), SW_ERR_AUTH);
    t.bytes[TYPE_AT] = 4;
    assert_int_equal(verify(&t, true), SW_ERR_UNSUPPORTED);
    t = good;
    t.bytes[t.len - 10]++; /* the day of the year */
    assert_int_equal(verify(&t, true), SW_ERR_EXPIRED);
    t = good;
    t.bytes[t.len - 1]--;
    assert_int_equal(verify(&t, false), SW_OK);
    for (t.len = 0; t.len < good.len; t.len++)
        assert_int_equal(verify(&t, true), SW_ERR_MALFORMED);
}

/* What a wallet can send that does not follow the rules. */
static shop_ticket crooked_spend(uint64_t index, bool has_z_bk, void (*edit)(sw_ecash_payment *))
{
    uint8_t pay_info[SW_PAY_INFO_SIZE];
    sw_lewes_payee payee = shop_payee(NOON);
    sw_ecash_payment payment = { .type = SW_LEWES_WIREGUARD_ENTRY, .has_z_bk = has_z_bk };
    sw_ecash_ticket secrets;
    sw_credential terms;
    shop_ticket t;
    assert_true(sw_ecash_book_ticket(&secrets, the_shop()->book, 0, SHOP_FIRST_DAY));
    assert_int_equal(sw_ecash_terms_for(&terms, pay_info, &payee), SW_OK);
    secrets.index = sw_scalar_of(index);
    sw_ecash_pay(&payment, the_shop()->key, &secrets, pay_info);
    if (edit)
        edit(&payment);
    sw_ecash_ticket_write(t.bytes, &t.len, &payment, &terms);
    return t;
}

static void empty_omega(sw_ecash_payment *p)
{
    sw_g1_times(&p->omega.h, &p->omega.h, 0);
    p->omega.s = p->omega.h;
}

static void cancel_errors(sw_ecash_payment *p)
{
    sw_g1 minus;
    sw_g1_negate(&minus, &sw_g1_generator);
    sw_g1_add(&p->sig.s, &p->sig.s, &sw_g1_generator);
    sw_g1_add(&p->omega.s, &p->omega.s, &minus);
}

TEST(a_wallet_cannot_get_round_the_index_signature)
{
    shop_ticket t = crooked_spend(0, false, NULL);
    assert_int_equal(verify(&t, true), SW_OK);
    assert_int_equal(verify(&t, false), SW_ERR_FORBIDDEN);
    t = crooked_spend(50, true, NULL);
    assert_int_equal(verify(&t, true), SW_ERR_AUTH);
    t = crooked_spend(50, true, empty_omega);
    assert_int_equal(verify(&t, true), SW_ERR_AUTH);
    t = crooked_spend(0, true, cancel_errors);
    assert_int_equal(verify(&t, true), SW_ERR_AUTH);
}

TEST(each_list_must_have_its_one_length)
{
    enum { ENTRY = 1 + SW_SCALAR_SIZE, LAST_LIST_AT = PAYMENT_SIZE - 3 * ENTRY - 1 };
    const shop_ticket good = shop_spend(0, NOON);
    for (size_t at = LAST_LIST_AT; at >= LAST_LIST_AT - 2 * (ENTRY + 1); at -= ENTRY + 1) {
        uint8_t longer[SW_LEWES_MAX_TICKET + ENTRY];
        memcpy(longer, good.bytes, at + 1 + ENTRY);
        memcpy(longer + at + 1 + ENTRY, good.bytes + at + 1, good.len - at - 1);
        longer[at]++;
        shop_ticket shorter = good;
        memmove(shorter.bytes + at + 1, good.bytes + at + 1 + ENTRY, (shorter.len -= ENTRY) - at - 1);
        shorter.bytes[at]--;
        /* Both still parse, so it is the count that is refused. */
        assert_int_equal(sw_lewes_ticket_export(sw_bytes(longer, good.len + ENTRY), (uint8_t[2048]){ 0 },
                                                2048, &(size_t){ 0 }),
                         SW_OK);
        assert_int_equal(sw_lewes_ticket_verify(the_shop()->key, sw_bytes(longer, good.len + ENTRY), true),
                         SW_ERR_MALFORMED);
        assert_int_equal(verify(&shorter, true), SW_ERR_MALFORMED);
    }
}

TEST(terms_allow_thirty_seconds_even_over_midnight)
{
    enum { MIDNIGHT = SHOP_FIRST_DAY + SW_LEWES_DAY };
    static const struct {
        uint64_t made, now;
        sw_status want;
    } cases[] = { { NOON, NOON + 30, SW_OK },
                  { NOON, NOON - 30, SW_OK },
                  { NOON, NOON + 31, SW_ERR_CLOCK },
                  { NOON, NOON - 31, SW_ERR_CLOCK },
                  { MIDNIGHT - 1, MIDNIGHT + 29, SW_OK },
                  { MIDNIGHT - 1, MIDNIGHT + 31, SW_ERR_EXPIRED },
                  { MIDNIGHT, MIDNIGHT - 30, SW_OK },
                  { MIDNIGHT, MIDNIGHT - 31, SW_ERR_EXPIRED } };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        shop_ticket t;
        sw_lewes_payee payee = shop_payee(cases[i].made);
        assert_int_equal(sw_lewes_ticket_mock(SW_LEWES_MIXNET_EXIT, &payee, t.bytes, &t.len), SW_OK);
        sw_lewes_ticket_info info = info_of(&t);
        EXPECT(sw_lewes_ticket_check_terms(&info, cases[i].now * SW_SECOND, payee.gateway_key) ==
                   cases[i].want,
               "case %zu", i);
        payee.gateway_key[31] ^= 1;
        assert_int_equal(sw_lewes_ticket_check_terms(&info, payee.unix_ns, payee.gateway_key),
                         SW_ERR_FORBIDDEN);
    }
}

TEST(a_mock_ticket_is_well_formed_on_any_day_and_worth_nothing)
{
    shop_ticket t, stored, back;
    for (int i = 0; i < 200; i++) {
        sw_lewes_payee payee = shop_payee(SW_LEWES_DAY + random_below(UINT32_MAX - SW_LEWES_DAY));
        assert_int_equal(sw_lewes_ticket_mock(SW_LEWES_MIXNET_ENTRY, &payee, t.bytes, &t.len), SW_OK);
        assert_int_equal(info_of(&t).day, payee.unix_ns / SW_SECOND / SW_LEWES_DAY * SW_LEWES_DAY);
        assert_int_equal(
            sw_lewes_ticket_export(sw_bytes(t.bytes, t.len), stored.bytes, sizeof stored.bytes, &stored.len),
            SW_OK);
        assert_int_equal(sw_lewes_ticket_import(sw_bytes(stored.bytes, stored.len), back.bytes,
                                                sizeof back.bytes, &back.len),
                         SW_OK);
        assert_true(sw_text_equal(sw_bytes(t.bytes, t.len), sw_bytes(back.bytes, back.len)));
    }
    assert_int_equal(
        sw_lewes_ticket_export(sw_bytes(t.bytes, t.len), stored.bytes, stored.len - 1, &stored.len),
        SW_ERR_NO_SPACE);
    assert_int_equal(sw_lewes_ticket_check_form(sw_bytes(t.bytes, t.len)), SW_OK);
    assert_int_equal(verify(&t, true), SW_ERR_AUTH);
    t.bytes[5] ^= 1;
    assert_int_equal(sw_lewes_ticket_check_form(sw_bytes(t.bytes, t.len)), SW_ERR_MALFORMED);
}

TEST(two_spends_of_one_ticket_name_the_buyer)
{
    shop_ticket a = shop_spend(4, NOON), b = shop_spend(4, NOON + SW_LEWES_DAY), other = shop_spend(5, NOON);
    sw_lewes_order_info order = { .size = sizeof order };
    uint8_t key[SW_LEWES_USER_KEY_SIZE];
    assert_int_equal(sw_lewes_order_read(the_shop()->order, &order), SW_OK);
    assert_int_equal(sw_lewes_ticket_identify(sw_bytes(a.bytes, a.len), sw_bytes(b.bytes, b.len), key),
                     SW_OK);
    assert_memory_equal(key, order.user_key, sizeof key);
    assert_int_equal(sw_lewes_ticket_identify(sw_bytes(a.bytes, a.len), sw_bytes(a.bytes, a.len), key),
                     SW_ERR_REPLAY);
    assert_int_equal(
        sw_lewes_ticket_identify(sw_bytes(a.bytes, a.len), sw_bytes(other.bytes, other.len), key),
        SW_ERR_NOT_FOUND);
}

TEST(no_field_of_an_order_can_be_changed)
{
    uint8_t order[SW_LEWES_ORDER_SIZE], answer[SW_LEWES_ANSWER_SIZE];
    for (size_t at = 0; at < sizeof order; at += at + 32 < sizeof order ? 1 + random_below(20) : 1) {
        memcpy(order, the_shop()->order, sizeof order);
        order[at] ^= 1;
        EXPECT(sw_lewes_authority_issue(the_shop()->authority, NULL, order, answer) != SW_OK, "byte %zu", at);
    }
}

TEST(one_bad_signature_spoils_an_answer)
{
    static const struct {
        size_t at;
        sw_status want;
    } cases[] = { { 0, SW_ERR_NOT_FOUND },
                  { 48, SW_ERR_AUTH },
                  { 96, SW_ERR_AUTH },
                  { 144, SW_ERR_AUTH },
                  { SW_LEWES_ANSWER_SIZE - 48, SW_ERR_AUTH } };
    const shop *s = the_shop();
    uint8_t answer[SW_LEWES_ANSWER_SIZE], book[SW_LEWES_BOOK_SIZE];
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        memcpy(answer, s->answer, sizeof answer);
        answer[cases[i].at] ^= 0x20; /* negates the point */
        assert_int_equal(
            sw_lewes_book_open(s->key, s->secret, &(sw_lewes_share){ 1, s->key, answer }, 1, book),
            cases[i].want);
    }
}

TEST(a_newer_book_or_order_secret_is_refused)
{
    shop s = *the_shop();
    shop_ticket t;
    sw_lewes_payee payee = shop_payee(NOON);
    s.book[0] = s.secret[0] = 2;
    assert_int_equal(sw_lewes_book_spend(s.key, s.book, 0, &payee, t.bytes, &t.len), SW_ERR_UNSUPPORTED);
    assert_int_equal(sw_lewes_book_open(s.key, s.secret, &(sw_lewes_share){ 1, s.key, s.answer }, 1, s.book),
                     SW_ERR_UNSUPPORTED);
}

/* The signer's point on a line through the shop's key: each secret is k + number * k^2. */
static sw_lewes_authority *signer_of(uint32_t number)
{
    sw_lewes_authority share = *the_shop()->authority, *signer;
    char pem[SW_LEWES_PEM_TEXT];
    for (size_t i = 0; i <= SW_ECASH_ATTRIBUTES; i++) {
        sw_scalar *k = i ? &share.y[i - 1] : &share.x;
        *k = sw_scalar_add(*k, sw_scalar_mul(sw_scalar_of(number), sw_scalar_mul(*k, *k)));
    }
    sw_lewes_authority_format(&share, pem);
    assert_int_equal(sw_lewes_authority_new(sw_text_of(pem), &signer), SW_OK);
    return signer;
}

TEST(keys_that_cancel_out_make_no_group)
{
    /* The weights of signers 1 and 2 are 2 and -1. */
    sw_lewes_verifier twice = *the_shop()->key, *group;
    sw_g2_times(&twice.beta[3], &twice.beta[3], 2);
    const sw_lewes_share shares[] = { { 1, the_shop()->key, NULL }, { 2, &twice, NULL } };
    assert_int_equal(sw_lewes_verifier_combine(shares, 2, &group), SW_ERR_MALFORMED);
    assert_null(group);
}

TEST(a_missing_key_is_an_error)
{
    sw_lewes_authority *authority;
    sw_lewes_verifier *key;
    shop_ticket t = shop_spend(0, NOON);
    assert_int_equal(sw_lewes_authority_new((sw_text){ 0 }, &authority), SW_ERR_NOT_FOUND);
    assert_int_equal(sw_lewes_verifier_new((sw_text){ 0 }, &key), SW_ERR_NOT_FOUND);
    assert_int_equal(sw_lewes_ticket_verify(key, sw_bytes(t.bytes, t.len), true), SW_ERR_ARGUMENT);
}

TEST(two_signers_issue_the_same_book_as_one_authority)
{
    const shop *s = the_shop();
    uint8_t answers[2][SW_LEWES_ANSWER_SIZE], book[SW_LEWES_BOOK_SIZE];
    sw_lewes_authority *signers[] = { signer_of(5), signer_of(2) };
    sw_lewes_share shares[] = { { 5, &signers[0]->verifier, answers[0] },
                                { 2, &signers[1]->verifier, answers[1] } };
    sw_lewes_verifier *group;
    assert_int_equal(sw_lewes_verifier_combine(shares, 2, &group), SW_OK);
    assert_memory_equal(group->bytes, s->key->bytes, s->key->len);
    for (size_t i = 0; i < 2; i++)
        assert_int_equal(sw_lewes_authority_issue(signers[i], group, s->order, answers[i]), SW_OK);
    assert_int_equal(sw_lewes_book_open(group, s->secret, shares, 2, book), SW_OK);
    assert_memory_equal(book, s->book, sizeof book);
    assert_int_equal(sw_lewes_book_open(group, s->secret, shares, 1, book), SW_ERR_AUTH);
    sw_lewes_verifier_free(group);
    for (shares[1].signer = 0; shares[1].signer <= 5; shares[1].signer += 5)
        assert_int_equal(sw_lewes_verifier_combine(shares, 2, &group), SW_ERR_ARGUMENT);
    sw_lewes_authority_free(signers[0]);
    sw_lewes_authority_free(signers[1]);
}

TEST(a_key_has_four_to_eight_attributes_and_no_identity)
{
    for (size_t count = 0; count <= 10; count++) {
        uint8_t bytes[2048];
        char pem[SW_PEM_SIZE(sizeof bytes)];
        size_t attributes = count == 10 ? 4 : count;
        sw_g2 alpha;
        sw_g2_times(&alpha, &sw_g2_generator, count != 10);
        sw_writer w = { .pos = bytes, .left = sizeof bytes };
        sw_ecash_write_g2(&w, &alpha);
        sw_write_le(&w, attributes, 8);
        for (size_t i = 0; i < attributes; i++)
            sw_ecash_write_g1(&w, &sw_g1_generator);
        for (size_t i = 0; i < attributes; i++)
            sw_ecash_write_g2(&w, &sw_g2_generator);
        sw_pem_encode(pem, "ECASH VERIFICATION KEY", bytes, sizeof bytes - w.left);
        sw_lewes_verifier *key;
        assert_int_equal(sw_lewes_verifier_new(sw_text_of(pem), &key),
                         count >= 4 && count <= 8 ? SW_OK : SW_ERR_MALFORMED);
        shop_ticket t = shop_spend(0, NOON);
        if (key) /* the largest key makes the longest transcript */
            assert_int_equal(sw_lewes_ticket_verify(key, sw_bytes(t.bytes, t.len), false), SW_ERR_AUTH);
        sw_lewes_verifier_free(key);
    }
}

TEST(pem_survives_mail_but_not_loss)
{
    static const char *const noise[] = { "\r\n", "\n> > ", " ", "\t", "\xc2\xa0", "\xe2\x80\x8b" };
    for (size_t len = 0; len < 150; len++) {
        uint8_t bytes[150], back[150];
        char pem[SW_PEM_SIZE(sizeof bytes)];
        sw_buffer mail = { 0 };
        random_fill(bytes, len);
        sw_pem_encode(pem, "A LABEL", bytes, len);
        sw_buffer_printf(&mail, "Hello -- here it is:\n--");
        for (const char *c = pem; *c; c++)
            sw_buffer_printf(&mail, "%s%c", random_one_in(9) ? RANDOM_OF(noise) : "", *c);
        sw_text text = sw_buffer_text(&mail);
        sw_writer w = { .pos = back, .left = len };
        assert_int_equal(sw_pem_decode(&text, "A LABEL", &w), SW_OK);
        assert_true(w.left == 0 && memcmp(back, bytes, len) == 0);
        assert_int_equal(sw_pem_decode(&text, "A LABEL", &w), SW_ERR_NOT_FOUND);
        text = sw_bytes(pem, random_below(strlen(pem) - 1));
        assert_int_not_equal(sw_pem_decode(&text, "A LABEL", &(sw_writer){ .pos = back, .left = len }),
                             SW_OK);
        sw_buffer_release(&mail);
    }
}
