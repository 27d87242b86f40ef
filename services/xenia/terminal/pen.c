#include "services/xenia/terminal/pen.h"

/* A colour is 0 for the default, or one of these with an index or with red, green and blue. */
enum { INDEXED = 1 << 24, DIRECT = 2 << 24 };
enum {
    BOLD = 1,
    FAINT = 2,
    UNDERLINED = 4,
    BLINKING = 5,
    FAST_BLINKING = 6,
    LAST_ATTRIBUTE = 9,
    CANCEL = 20
};
enum { FOREGROUND = 30, BACKGROUND = 40, UNDERLINE_COLOUR = 50, EXTENDED = 8, DEFAULT = 9, BRIGHT = 60 };

static uint32_t take_number(sw_text *list, char separator)
{
    uint64_t value = 0;
    if (list->at && !sw_text_number(sw_text_split(list, separator), UINT8_MAX, &value))
        value = 0;
    return (uint32_t)value;
}

static size_t count_of(sw_text text, char c)
{
    size_t count = 0;
    for (size_t i = 0; i < text.len; i++)
        count += text.at[i] == c;
    return count;
}

/* What follows 38, 48 or 58. */
static uint32_t take_colour(sw_text *list, char separator)
{
    uint32_t kind = take_number(list, separator);
    if (kind == 5)
        return INDEXED | take_number(list, separator);
    if (kind != 2)
        return 0;
    if (separator == ':' && count_of(*list, ':') > 2)
        take_number(list, separator); /* the colour space */
    uint32_t colour = 0;
    for (int i = 0; i < 3; i++)
        colour = colour << 8 | take_number(list, separator);
    return DIRECT | colour;
}

static void update_attributes(xenia_pen *pen, uint32_t code, sw_text parts)
{
    if (code == UNDERLINED && parts.at && take_number(&parts, ':') == 0)
        code = CANCEL + UNDERLINED;
    if (code == CANCEL + BOLD) /* doubly underlined */
        code = UNDERLINED;
    if (code == 0)
        *pen = (xenia_pen){ 0 };
    else if (code <= LAST_ATTRIBUTE)
        pen->attributes |= 1u << code;
    else if (code == CANCEL + FAINT)
        pen->attributes &= ~(1u << BOLD | 1u << FAINT);
    else if (code == CANCEL + BLINKING)
        pen->attributes &= ~(1u << BLINKING | 1u << FAST_BLINKING);
    else if (code > CANCEL && code <= CANCEL + LAST_ATTRIBUTE)
        pen->attributes &= ~(1u << (code - CANCEL));
}

static void update_colour(uint32_t *colour, uint32_t base, uint32_t code, sw_text parts, sw_text *rest)
{
    if (code == base + EXTENDED)
        *colour = parts.at ? take_colour(&parts, ':') : take_colour(rest, ';');
    else if (code == base + DEFAULT)
        *colour = 0;
    else if (code >= base && code < base + 8)
        *colour = INDEXED | (code - base);
    else if (code >= base + BRIGHT && code < base + BRIGHT + 8)
        *colour = INDEXED | (code - base - BRIGHT + 8);
}

void xenia_pen_update(xenia_pen *pen, sw_text parameters)
{
    while (parameters.at) {
        sw_text parts = sw_text_split(&parameters, ';');
        uint32_t code = take_number(&parts, ':'), unused;
        update_attributes(pen, code, parts);
        update_colour(&pen->foreground, FOREGROUND, code, parts, &parameters);
        update_colour(&pen->background, BACKGROUND, code, parts, &parameters);
        update_colour(&unused, UNDERLINE_COLOUR, code, parts, &parameters);
    }
}

static void write_colour(uint32_t colour, uint32_t base, sw_buffer *out)
{
    uint32_t low = colour & 0xff;
    if (colour & DIRECT)
        sw_buffer_printf(out, ";%u;2;%u;%u;%u", base + EXTENDED, colour >> 16 & 0xff, colour >> 8 & 0xff,
                         low);
    else if (colour && low < 8)
        sw_buffer_printf(out, ";%u", base + low);
    else if (colour && low < 16)
        sw_buffer_printf(out, ";%u", base + BRIGHT + low - 8);
    else if (colour)
        sw_buffer_printf(out, ";%u;5;%u", base + EXTENDED, low);
}

void xenia_pen_write(const xenia_pen *pen, sw_buffer *out)
{
    sw_buffer_add(out, "\033[0", 3);
    for (unsigned code = 1; code <= LAST_ATTRIBUTE; code++)
        if (pen->attributes >> code & 1)
            sw_buffer_printf(out, ";%u", code);
    write_colour(pen->foreground, FOREGROUND, out);
    write_colour(pen->background, BACKGROUND, out);
    sw_buffer_add(out, "m", 1);
}
