#include "mesh/enrol/token.h"

#include <ctype.h>

#include "core/cursor.h"
#include "crypto/blake3/blake3.h"

#define FAMILY "sealwire"
#define PREFIX FAMILY "1:"

enum { TIME_SIZE = 5, CHECK_SIZE = 4, MAX_TEXT = 512 };
enum {
    CHECKED_SIZE = SW_LEWES_KEY_SIZE + SW_ENROL_SECRET_SIZE + TIME_SIZE,
    BODY_SIZE = CHECKED_SIZE + CHECK_SIZE
};

static void checksum(uint8_t check[CHECK_SIZE], sw_text address, const uint8_t *body)
{
    sw_blake3_state hash;
    sw_blake3_start_derive(&hash, "sealwire enrol 1 checksum");
    for (size_t i = 0; i < address.len; i++)
        sw_blake3_add(&hash, &(char){ (char)tolower((unsigned char)address.at[i]) }, 1);
    sw_blake3_add(&hash, body, CHECKED_SIZE);
    sw_blake3_finish(&hash, check, CHECK_SIZE);
}

void sw_enrol_token_format(sw_buffer *out, const sw_enrol_token *token)
{
    uint8_t body[BODY_SIZE];
    char hex[2 * BODY_SIZE + 1];
    sw_writer w = { .pos = body, .left = sizeof body };
    sw_write(&w, token->hub.key, SW_LEWES_KEY_SIZE);
    sw_write(&w, token->proof.secret, SW_ENROL_SECRET_SIZE);
    sw_write_be(&w, token->proof.expires, TIME_SIZE);
    checksum(w.pos, sw_text_of(token->hub.remote.text), body);
    sw_hex_encode(hex, body, sizeof body);
    sw_buffer_printf(out, PREFIX "%s:%s", token->hub.remote.text, hex);
    sw_wipe(body, sizeof body);
    sw_wipe(hex, sizeof hex);
}

static const char *read_body(sw_text address, sw_text digits, uint8_t body[BODY_SIZE], sw_enrol_token *token)
{
    uint8_t check[CHECK_SIZE];
    if (digits.len != 2 * (size_t)BODY_SIZE)
        return digits.len < 2 * (size_t)BODY_SIZE ? "is mistyped or cut short: characters are missing"
                                                  : "is mistyped: it has too many characters";
    if (!sw_hex_decode(body, BODY_SIZE, digits))
        return "is mistyped: its last part has a character that is no hex digit";
    checksum(check, address, body);
    if (memcmp(check, body + CHECKED_SIZE, CHECK_SIZE) != 0 ||
        !sw_remote_parse(address, 0, &token->hub.remote))
        return "is mistyped: its checksum is wrong";
    sw_reader r = { .pos = body, .left = BODY_SIZE };
    sw_read_into(&r, token->hub.key, SW_LEWES_KEY_SIZE);
    sw_read_into(&r, token->proof.secret, SW_ENROL_SECRET_SIZE);
    token->proof.expires = sw_read_be(&r, TIME_SIZE);
    return NULL;
}

static const char *read_line(const char *line, uint8_t body[BODY_SIZE], sw_enrol_token *token)
{
    if (strncmp(line, PREFIX, strlen(PREFIX)) != 0) {
        const char *version = strncmp(line, FAMILY, strlen(FAMILY)) == 0 ? line + strlen(FAMILY) : "";
        size_t digits = strspn(version, "0123456789");
        if (digits && version[digits] == ':')
            return "is mistyped, or is from a newer sealwire";
        return "is mistyped: it does not start with " PREFIX;
    }
    const char *address = line + strlen(PREFIX), *last = strrchr(address, ':');
    if (!last)
        return "is mistyped or cut short: characters are missing";
    return read_body((sw_text){ address, (size_t)(last - address) }, sw_text_of(last + 1), body, token);
}

const char *sw_enrol_token_parse(sw_text text, sw_enrol_token *token)
{
    char line[MAX_TEXT + 1] = { 0 };
    uint8_t body[BODY_SIZE];
    sw_text_unwrap(text, line, sizeof line);
    for (char *c = line; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    const char *fault = read_line(line, body, token);
    sw_wipe(line, sizeof line);
    sw_wipe(body, sizeof body);
    return fault;
}

void sw_enrol_proof_digest(uint8_t digest[SW_ENROL_DIGEST_SIZE], const sw_enrol_proof *proof)
{
    uint8_t material[SW_ENROL_SECRET_SIZE + 8];
    memcpy(material, proof->secret, SW_ENROL_SECRET_SIZE);
    sw_store_be(material + SW_ENROL_SECRET_SIZE, proof->expires, 8);
    sw_blake3_derive(digest, "sealwire enrol 1 token", material, sizeof material);
    sw_wipe(material, sizeof material);
}
