/* Decoding agrees with iconv, and a quote is always safe to print. */
#include <iconv.h>

#include "core/text.h"
#include "tests/fuzz/fuzz.h"

static bool convert(const char *encoding, sw_reader input, sw_buffer *out)
{
    static iconv_t converters[2]; /* opening one loads a module, which is slow */
    iconv_t *converter = &converters[strcmp(encoding, "UTF-16LE") == 0];
    if (!*converter)
        *converter = iconv_open("UTF-8", encoding);
    EXPECT((intptr_t)*converter != -1, "iconv does not know %s", encoding);
    size_t room = 2 * input.left;
    char *from = (char *)input.pos, *to = sw_buffer_extend(out, room);
    bool valid = iconv(*converter, &from, &input.left, &to, &room) == 0;
    sw_buffer_truncate(out, out->len - room);
    return valid;
}

static bool decode_with_iconv(sw_reader input, sw_buffer *out)
{
    sw_reader start = input;
    uint64_t first = sw_read_be(&start, 2);
    if (first == 0xfffe || (first && first % 256 == 0))
        return convert("UTF-16LE", input, out);
    if (first == 0xfeff || (first && first < 256))
        return convert("UTF-16BE", input, out);
    sw_buffer_add(out, input.pos, input.left);
    return true;
}

static void fuzz(sw_reader input)
{
    sw_buffer got = { 0 }, want = { 0 };
    bool valid = decode_with_iconv(input, &want);
    assert_int_equal(sw_text_decode(input.pos, input.left, &got), valid ? SW_OK : SW_ERR_MALFORMED);
    size_t mark = strncmp(want.data, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    EXPECT(!valid || (got.len == want.len - mark && memcmp(got.data, want.data + mark, got.len) == 0),
           "iconv decodes it differently");
    sw_buffer_release(&got);
    sw_buffer_release(&want);

    sw_text text = { (const char *)input.pos, input.left };
    sw_label quote = sw_text_quote(text);
    EXPECT(is_printable(quote.text), "a quote is not printable");
    sw_guess guess = { .typed = text };
    sw_guess_offer(&guess, "keepalive_secs");
    EXPECT(!guess.best || (text.len >= 3 && text.len <= 28), "a guess from %zu characters", text.len);
}
