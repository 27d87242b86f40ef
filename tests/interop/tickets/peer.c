/* sealwire behind the line protocol that test_tickets_crate.py describes. */
#include <stdio.h>

#include "crypto/bls12_381/field.h"
#include "crypto/pem.h"
#include "lewes/ecash/ecash.h"

typedef struct {
    uint8_t bytes[SW_LEWES_ANSWER_SIZE];
    size_t len;
} blob;

static sw_lewes_authority *authority;
static sw_lewes_verifier *book_key;
static uint8_t order_secret[SW_LEWES_ORDER_SECRET_SIZE], book[SW_LEWES_BOOK_SIZE];

static uint32_t number(const blob *b)
{
    return (uint32_t)sw_load_be(b->bytes, 4);
}

static sw_status key_of(sw_lewes_verifier **key, const blob *raw)
{
    char pem[SW_PEM_SIZE(sizeof raw->bytes)];
    sw_pem_encode(pem, "ECASH VERIFICATION KEY", raw->bytes, raw->len);
    return sw_lewes_verifier_new(sw_text_of(pem), key);
}

static sw_status import(blob *ticket, const blob *stored)
{
    return sw_lewes_ticket_import(sw_bytes(stored->bytes, stored->len), ticket->bytes, sizeof ticket->bytes,
                                  &ticket->len);
}

static bool keygen(const blob *a, sw_writer *out)
{
    (void)a;
    if (sw_lewes_authority_generate(&authority) != SW_OK)
        return false;
    sw_write(out, authority->verifier.bytes, authority->verifier.len);
    return true;
}

static bool order(const blob *a, sw_writer *out)
{
    return sw_lewes_order_make(number(&a[0]), number(&a[1]), sw_reserve(out, SW_LEWES_ORDER_SIZE),
                               order_secret) == SW_OK;
}

static bool issue(const blob *a, sw_writer *out)
{
    return sw_lewes_authority_issue(authority, NULL, a->bytes, sw_reserve(out, SW_LEWES_ANSWER_SIZE)) ==
           SW_OK;
}

static bool open_book(const blob *a, sw_writer *out)
{
    (void)out;
    return key_of(&book_key, &a[0]) == SW_OK &&
           sw_lewes_book_open(book_key, order_secret, &(sw_lewes_share){ 1, book_key, a[1].bytes }, 1,
                              book) == SW_OK;
}

static bool spend(const blob *a, sw_writer *out)
{
    blob ticket;
    size_t len;
    sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = number(&a[1]) * SW_SECOND };
    memcpy(payee.gateway_key, a[2].bytes, sizeof payee.gateway_key);
    return sw_lewes_book_spend(book_key, book, number(&a[0]), &payee, ticket.bytes, &ticket.len) == SW_OK &&
           sw_lewes_ticket_export(sw_bytes(ticket.bytes, ticket.len), out->pos, out->left, &len) == SW_OK &&
           sw_reserve(out, len);
}

static bool verify(const blob *a, sw_writer *out)
{
    (void)out;
    blob ticket;
    sw_lewes_verifier *key;
    bool valid = key_of(&key, &a[0]) == SW_OK && import(&ticket, &a[1]) == SW_OK &&
                 sw_lewes_ticket_verify(key, sw_bytes(ticket.bytes, ticket.len), false) == SW_OK;
    sw_lewes_verifier_free(key);
    return valid;
}

static bool identify(const blob *a, sw_writer *out)
{
    blob first, second;
    return import(&first, &a[0]) == SW_OK && import(&second, &a[1]) == SW_OK &&
           sw_lewes_ticket_identify(sw_bytes(first.bytes, first.len), sw_bytes(second.bytes, second.len),
                                    sw_reserve(out, SW_LEWES_USER_KEY_SIZE)) == SW_OK;
}

static bool decode(const blob *a, sw_writer *out)
{
    sw_g1 p;
    sw_g2 q;
    if (a->len == SW_G1_SIZE && sw_g1_decode(&p, a->bytes))
        sw_ecash_write_g1(out, &p);
    else if (a->len == SW_G2_SIZE && sw_g2_decode(&q, a->bytes))
        sw_ecash_write_g2(out, &q);
    else
        return false;
    return true;
}

static bool curve(const blob *a, sw_writer *out)
{
    sw_text message = sw_bytes(a[1].bytes, a[1].len);
    sw_scalar x = sw_scalar_reduce(a[0].bytes), y = sw_ecash_hash_to_scalar(message);
    sw_g1 p;
    sw_g2 q;
    sw_g2_prepared prepared;
    sw_fp12 e;
    sw_ecash_hash_to_point(&p, message);
    SW_G1_SUM(&p, { x, &p }, { y, &sw_g1_generator });
    SW_G2_SUM(&q, { sw_scalar_mul(x, y), &sw_g2_generator }, { sw_scalar_invert(y), &sw_g2_generator });
    sw_g2_prepare(&prepared, &q);
    sw_pairing_product(&e, &p, (const sw_g2_prepared *[]){ &prepared }, 1);
    sw_ecash_write_g1(out, &p);
    sw_ecash_write_g2(out, &q);
    const sw_fp2 parts[] = { e.c0.c0, e.c0.c1, e.c0.c2, e.c1.c0, e.c1.c1, e.c1.c2 };
    for (size_t i = 0; i < 2 * SW_COUNT(parts); i++)
        sw_fp_encode(sw_reserve(out, SW_FP_SIZE), i % 2 ? &parts[i / 2].c1 : &parts[i / 2].c0);
    return true;
}

static const struct {
    const char *name;
    bool (*run)(const blob *arguments, sw_writer *out);
} commands[] = { { "keygen", keygen },     { "order", order },   { "issue", issue },
                 { "open", open_book },    { "spend", spend },   { "verify", verify },
                 { "identify", identify }, { "decode", decode }, { "curve", curve } };

static bool obey(sw_text line, sw_writer *out)
{
    static blob arguments[3];
    sw_text name = sw_text_split(&line, ' ');
    for (size_t i = 0; line.at && i < SW_COUNT(arguments); i++) {
        sw_text word = sw_text_split(&line, ' ');
        arguments[i].len = SW_MIN(word.len / 2, sizeof arguments[i].bytes);
        if (!sw_hex_decode(arguments[i].bytes, arguments[i].len, word))
            abort();
    }
    for (size_t i = 0; i < SW_COUNT(commands); i++)
        if (sw_text_is(name, commands[i].name))
            return commands[i].run(arguments, out);
    abort();
}

int main(void)
{
    static char line[1 << 15];
    if (sw_init() != SW_OK)
        return 1;
    while (fgets(line, sizeof line, stdin)) {
        uint8_t result[SW_LEWES_ANSWER_SIZE];
        sw_writer out = { .pos = result, .left = sizeof result };
        bool done = obey(sw_text_trim(sw_text_of(line)), &out);
        sw_hex_encode(line, result, done ? sizeof result - out.left : 0);
        printf("%s%s\n", done ? "ok " : "no", line);
        fflush(stdout);
    }
    return 0;
}
