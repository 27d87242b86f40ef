#include "services/xenia/code.h"

#include "core/utf8.h"
#include "crypto/random.h"

enum { LENGTH = sizeof(xenia_code), GROUP = 4 };

static const char alphabet[] = "0123456789abcdefghjkmnpqrstvwxyz"; /* Crockford's */

/* A polynomial over GF(32), which catches every wrong character and every swap of neighbours. It is zero over
 * a whole code. */
static unsigned add_to_check(unsigned check, unsigned value)
{
    return (check << 1 ^ (check >> 4) * 0x25) ^ value;
}

xenia_code xenia_code_new(void)
{
    xenia_code code;
    char *text = (char *)&code;
    unsigned check = 0;
    sw_random(text, LENGTH);
    for (size_t i = 0; i + 1 < LENGTH; i++) {
        check = add_to_check(check, text[i] & 31);
        text[i] = alphabet[text[i] & 31];
    }
    code.check = alphabet[add_to_check(check, 0)];
    return code;
}

sw_label xenia_code_format(const xenia_code *code)
{
    sw_label label = { "" };
    for (size_t from = 0, to = 0; from < LENGTH; from++) {
        if (from && from % GROUP == 0)
            label.text[to++] = '-';
        label.text[to++] = ((const char *)code)[from];
    }
    return label;
}

/* Also what mail and chat make of dashes and dots. */
static bool is_filler(uint32_t c)
{
    enum { HYPHEN = 0x2010, HYPHENATION_POINT = 0x2027, MINUS = 0x2212 };
    return (c && sw_is_packaging(c)) || c == '-' || c == '.' || (c >= HYPHEN && c <= HYPHENATION_POINT) ||
           c == MINUS;
}

static const char *find_in_alphabet(uint32_t c)
{
    if (c == 0 || c >= 0x80)
        return NULL;
    if (c >= 'A' && c <= 'Z')
        c += 'a' - 'A';
    if (c == 'o')
        c = '0';
    if (c == 'i' || c == 'l')
        c = '1';
    return strchr(alphabet, (int)c);
}

const char *xenia_code_parse(sw_text text, xenia_code *code)
{
    size_t count = 0;
    unsigned check = 0;
    while (text.len) {
        uint32_t typed = sw_utf8_take(&text);
        if (is_filler(typed))
            continue;
        const char *found = find_in_alphabet(typed);
        if (!found)
            return "it has a character that no code has";
        if (count == LENGTH)
            return "it is longer than 20 characters";
        ((char *)code)[count++] = *found;
        check = add_to_check(check, (unsigned)(found - alphabet));
    }
    if (count < LENGTH)
        return "it is shorter than 20 characters";
    return check ? "one of its characters is wrong" : NULL;
}

xenia_password xenia_code_password(const xenia_code *code)
{
    xenia_password password = { .secret_len = sizeof code->secret };
    memcpy(password.channel, code->channel, sizeof code->channel);
    memcpy(password.secret, code->secret, sizeof code->secret);
    return password;
}

xenia_password xenia_password_new(void)
{
    xenia_password password = { .secret_len = sizeof password.secret };
    sw_random(password.channel, sizeof password.channel);
    sw_random(password.secret, sizeof password.secret);
    return password;
}
