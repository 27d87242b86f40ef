#include "crypto/pem.h"

#include <stdio.h>

#include "core/text.h"
#include "crypto/base64.h"

enum { LINE_BYTES = 48, MARKER_SIZE = 60 };

void sw_pem_encode(char *text, const char *label, const uint8_t *bytes, size_t len)
{
    text += snprintf(text, MARKER_SIZE, "-----BEGIN %.40s-----\n", label);
    for (size_t done = 0; done < len; done += LINE_BYTES) {
        size_t part = SW_MIN(len - done, (size_t)LINE_BYTES);
        sw_base64_encode(text, bytes + done, part);
        text += SW_BASE64_SIZE(part);
        text[-1] = '\n';
    }
    snprintf(text, MARKER_SIZE, "-----END %.40s-----\n", label);
}

/* Takes the next character that counts, or gives 0 at the end. Every digit of base64 takes the same path. */
static char next(sw_text *text)
{
    while (text->len) {
        uint8_t c = (uint8_t)*text->at++;
        text->len--;
        if (c > ' ' && c < 0x7f && c != '>')
            return (char)c;
    }
    return 0;
}

static bool take_marker(sw_text *text, const char *word, const char *label)
{
    const char *parts[] = { "-----", word, label, "-----" };
    sw_text rest = *text;
    for (size_t i = 0; i < SW_COUNT(parts); i++)
        for (const char *c = parts[i]; *c; c++)
            if (*c != ' ' && next(&rest) != *c)
                return false;
    *text = rest;
    return true;
}

sw_status sw_pem_decode(sw_text *text, const char *label, sw_writer *out)
{
    while (!take_marker(text, "BEGIN", label))
        if (!next(text))
            return SW_ERR_NOT_FOUND;
    char group[4];
    bool sound = true;
    for (size_t len = 3; sound && !take_marker(text, "END", label);) {
        sound = len == 3; /* nothing follows padding */
        for (size_t i = 0; i < sizeof group; i++)
            group[i] = next(text);
        len = group[2] == '=' ? 1 : group[3] == '=' ? 2 : 3;
        uint8_t *bytes = sw_reserve(out, len);
        sound = sound && bytes && sw_base64_decode(bytes, len, sw_bytes(group, sizeof group));
    }
    sw_wipe(group, sizeof group);
    return sound ? SW_OK : SW_ERR_MALFORMED;
}
