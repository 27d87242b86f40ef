/* Bytes become characters, characters become ECMA-48's sequences, and a sequence is written only once it has
 * ended and is on a list. So between any two writes the terminal, which must speak UTF-8, is in its ground
 * state, and nothing that we leave out can change the meaning of what we let through. */
#include "services/xenia/terminal/filter.h"

#include "core/text.h"
#include "core/utf8.h"

enum { GROUND, ESCAPE, CONTROL_SEQUENCE, COMMAND_STRING, OTHER_STRING };
enum { BEL = 0x07, CR = 0x0d, SO = 0x0e, SI = 0x0f, CAN = 0x18, SUB = 0x1a, ESC = 0x1b, ST = 0x9c };
enum { INSERT_MODE = 4 };

/* ---- What may pass. Nothing here makes a terminal answer, or outlasts xenia_usual_modes. ---- */

// clang-format off
static const char *const escapes[] = {
    "7", "8",                     /* save and restore the cursor */
    "D", "E", "M",                /* index, next line, reverse index */
    "=", ">",                     /* the keypad's modes */
    "(0", "(B", ")0", ")B",       /* line drawing */
    "#3", "#4", "#5", "#6", "#8", /* double lines, and the test pattern */
    "c",                          /* reset */
};

static const struct {
    char marker, intermediate;
    const char *finals;
    size_t max_parameters;
} functions[] = {
    { 0,   0,   "ABCDEFGIZ`ade", 1 }, /* move the cursor */
    { 0,   0,   "Hf",            2 }, /* place it */
    { 0,   0,   "u",             0 }, /* restore it */
    { 0,   ' ', "q",             1 }, /* shape it */
    { 0,   0,   "@JKLMPXb",      1 }, /* insert, erase, delete, repeat */
    { '?', 0,   "JK",            1 }, /* erase selectively */
    { 0,   '$', "x",             5 }, /* fill a rectangle */
    { 0,   0,   "ST",            1 }, /* scroll; with more parameters, T tracks the mouse */
    { 0,   0,   "rs",            2 }, /* set margins, or save the cursor */
    { 0,   '!', "p",             0 }, /* soft reset */
};

static const uint16_t private_modes[] = {
    1, 66,                           /* cursor keys and keypad */
    5, 7, 69,                        /* reverse video, wrapping, side margins */
    12, 25,                          /* the cursor blinks, and shows */
    47, 1047, 1048, 1049,            /* the alternate screen */
    9, 1000, 1002, 1003, 1006, 1015, /* the mouse */
    2004, 2026,                      /* bracketed paste, synchronised drawing */
};

const char xenia_usual_modes[] =
    "\0337\033[?69l\033[r\0338" /* clearing the margins would move the cursor */
    "\033[?1;5;12;66l\033[?9;1000;1002;1003;1006;1015l\033[?2004;2026l\033[?7;25h\033[4l\033>"
    "\033(B\033)B\017\033[0 q\033[m";
// clang-format on

/* ---- Control sequences ---- */

static bool is_intermediate(uint32_t code)
{
    return code >= ' ' && code <= '/';
}

/* Terminals disagree about what a huge number means, so none passes. */
static bool parse_parameter(sw_text text, xenia_control *c)
{
    if (c->count == XENIA_MAX_PARAMETERS)
        return false;
    for (bool first = true; text.at; first = false) {
        sw_text part = sw_text_split(&text, ':');
        uint64_t value = 0;
        if (part.len && !sw_text_number(part, UINT16_MAX, &value))
            return false;
        if (first)
            c->parameters[c->count++] = (uint16_t)value;
        else
            c->has_parts = true;
    }
    return true;
}

bool xenia_control_parse(sw_text text, xenia_control *c)
{
    *c = (xenia_control){ .final = text.at[--text.len] };
    if (text.len && is_intermediate((uint8_t)text.at[text.len - 1]))
        c->intermediate = text.at[--text.len];
    if (text.len && text.at[0] == '?') {
        c->marker = *text.at++;
        text.len--;
    }
    for (bool any = text.len; any && text.at;)
        if (!parse_parameter(sw_text_split(&text, ';'), c))
            return false;
    return true;
}

static bool is_listed_function(const xenia_control *c)
{
    for (size_t i = 0; i < SW_COUNT(functions); i++)
        if (c->marker == functions[i].marker && c->intermediate == functions[i].intermediate &&
            strchr(functions[i].finals, c->final))
            return c->count <= functions[i].max_parameters && !c->has_parts;
    return false;
}

/* Fonts 11 and 12 stop Linux's console from decoding UTF-8, and the tail of a character could then be a C1
 * control. As part of a colour those numbers are harmless. */
static bool is_safe_rendition(const xenia_control *c)
{
    if (c->marker || c->intermediate || c->final != 'm')
        return false;
    for (size_t i = 0; i < c->count; i++) {
        const uint16_t *p = &c->parameters[i];
        size_t following = c->count - i - 1;
        bool colour = (p[0] == 38 || p[0] == 48) && !c->has_parts;
        if (colour && following >= 2 && p[1] == 5)
            i += 2;
        else if (colour && following >= 4 && p[1] == 2)
            i += 4;
        else if (p[0] == 11 || p[0] == 12)
            return false;
    }
    return true;
}

static bool is_listed_mode(const xenia_control *c, uint16_t mode)
{
    for (size_t i = 0; c->marker && i < SW_COUNT(private_modes); i++)
        if (mode == private_modes[i])
            return true;
    return !c->marker && mode == INSERT_MODE;
}

/* One sequence may name several modes, and those on the list must not be lost with the others. */
static void pass_modes(const xenia_control *c, sw_buffer *out)
{
    const char *start = c->marker ? "\033[?" : "\033[";
    size_t passed = 0;
    for (const uint16_t *mode = c->parameters; mode < c->parameters + c->count; mode++) {
        if (!is_listed_mode(c, *mode))
            continue;
        sw_buffer_printf(out, "%s%d", passed++ ? ";" : start, *mode);
    }
    if (passed)
        sw_buffer_add(out, &c->final, 1);
}

static void pass_control(sw_text text, sw_buffer *out)
{
    xenia_control c;
    if (!xenia_control_parse(text, &c))
        return;
    if ((c.final == 'h' || c.final == 'l') && !c.intermediate && !c.has_parts) {
        pass_modes(&c, out);
    } else if (is_safe_rendition(&c) || is_listed_function(&c)) {
        sw_buffer_add(out, "\033[", 2);
        sw_buffer_add(out, text.at, text.len);
    }
}

/* ---- Characters into sequences ---- */

static void pass_escape(sw_text text, sw_buffer *out)
{
    for (size_t i = 0; i < SW_COUNT(escapes); i++)
        if (sw_text_is(text, escapes[i]))
            sw_buffer_printf(out, "\033%s", escapes[i]);
}

static unsigned state_after_escape(char c)
{
    if (strchr("PX^_k", c)) /* DCS, SOS, PM, APC, and screen's title */
        return OTHER_STRING;
    if (c == '[')
        return CONTROL_SEQUENCE;
    return c == ']' ? COMMAND_STRING : ESCAPE;
}

static void extend_sequence(xenia_filter *f, char c, sw_buffer *out)
{
    if (f->state == ESCAPE && f->sequence_len == 0) {
        f->state = state_after_escape(c);
        if (f->state != ESCAPE)
            return;
    }
    bool fits = f->sequence_len < sizeof f->sequence;
    if (fits)
        f->sequence[f->sequence_len++] = c;
    if (c < (f->state == ESCAPE ? '0' : '@'))
        return;
    sw_text sequence = { f->sequence, f->sequence_len };
    if (fits && f->state == ESCAPE)
        pass_escape(sequence, out);
    else if (fits)
        pass_control(sequence, out);
    f->state = GROUND;
}

/* These act even in the middle of a sequence. */
static void pass_control_character(xenia_filter *f, uint32_t code, sw_buffer *out)
{
    if (code == SO || code == SI)
        f->shifted_out = code == SO;
    if (code >= BEL && code <= SI)
        sw_utf8_add(out, code);
}

static void pass_graphic_character(xenia_filter *f, uint32_t code, sw_buffer *out)
{
    if (code > '~' && f->shifted_out) /* SO, too, stops Linux's console from decoding UTF-8 */
        pass_control_character(f, SI, out);
    sw_utf8_add(out, code);
    f->state = GROUND;
}

static void take_character(xenia_filter *f, uint32_t code, sw_buffer *out)
{
    if (code == ESC) { /* which also ends a string, and ESC \ is on no list */
        f->state = ESCAPE;
        f->sequence_len = 0;
    } else if (code == CAN || code == SUB || code == ST || (code == BEL && f->state == COMMAND_STRING)) {
        f->state = GROUND;
    } else if (f->state == COMMAND_STRING || f->state == OTHER_STRING) {
        return;
    } else if (sw_is_control(code)) {
        pass_control_character(f, code, out);
    } else if (f->state == GROUND || code > '~') {
        pass_graphic_character(f, code, out);
    } else {
        extend_sequence(f, (char)code, out);
    }
}

/* ---- Bytes into characters ---- */

size_t xenia_character_size(char first_byte)
{
    uint8_t lead = (uint8_t)first_byte;
    if (lead < 0xc0)
        return 1;
    if (lead < 0xe0)
        return 2;
    return lead < 0xf0 ? 3 : 4;
}

static void end_character(xenia_filter *f, sw_buffer *out)
{
    sw_text text = { f->character, f->character_len };
    f->character_len = 0;
    take_character(f, sw_utf8_repair(sw_utf8_take(&text)), out);
}

static void take_byte(xenia_filter *f, char byte, sw_buffer *out)
{
    if (f->character_len && (byte & 0xc0) != 0x80)
        end_character(f, out);
    f->character[f->character_len++] = byte;
    if (f->character_len == xenia_character_size(f->character[0]))
        end_character(f, out);
}

/* How much can be copied as it is, which is most of any output. */
static size_t plain_run(const xenia_filter *f, const char *at, const char *end)
{
    const char *next = at;
    if (xenia_filter_is_between_sequences(f))
        while (next < end && ((*next >= ' ' && *next <= '~') || (*next >= BEL && *next <= CR)))
            next++;
    return (size_t)(next - at);
}

void xenia_filter_pass(xenia_filter *filter, sw_text bytes, sw_buffer *out)
{
    for (size_t i = 0; i < bytes.len;) {
        size_t run = plain_run(filter, bytes.at + i, bytes.at + bytes.len);
        if (run)
            sw_buffer_add(out, bytes.at + i, run);
        else
            take_byte(filter, bytes.at[i], out);
        i += run ? run : 1;
    }
}

bool xenia_filter_is_between_sequences(const xenia_filter *filter)
{
    return filter->state == GROUND && filter->character_len == 0;
}
