#include "services/xenia/terminal/modes.h"

enum { FIRST_MOUSE_MODE = 0, MOUSE_MODES = 4 };

/* The first four exclude each other. */
static const uint16_t private_modes[] = { 9, 1000, 1002, 1003, 1006, 1015, 1, 5, 7, 12, 25, 66, 69, 2004 };

static uint32_t bit_of(uint16_t mode)
{
    for (size_t i = 0; i < SW_COUNT(private_modes); i++)
        if (private_modes[i] == mode)
            return 1u << i;
    return 0;
}

static bool default_of(uint16_t mode)
{
    return mode == XENIA_AUTOWRAP || mode == XENIA_CURSOR_SHOWN;
}

bool xenia_mode_is_set(const xenia_modes *modes, uint16_t mode)
{
    return default_of(mode) != ((modes->flipped & bit_of(mode)) != 0);
}

void xenia_mode_set(xenia_modes *modes, uint16_t mode, bool on)
{
    uint32_t bit = bit_of(mode), mouse = (1u << MOUSE_MODES) - 1;
    modes->flipped &= bit & mouse ? ~mouse : ~bit;
    if (on != default_of(mode))
        modes->flipped |= bit;
    if (mode == XENIA_SIDE_MARGINS && !on)
        modes->columns = (xenia_margins){ 0 };
}

xenia_modes xenia_modes_for_text(xenia_modes modes)
{
    modes.insert = modes.line_drawing[0] = modes.line_drawing[1] = modes.shifted_out = false;
    return modes;
}

/* Turning one mouse mode off turns all off, so that comes first. */
static void write_private_modes(const xenia_modes *now, const xenia_modes *wanted, bool on, sw_buffer *out)
{
    for (size_t i = 0; i < SW_COUNT(private_modes); i++) {
        uint16_t mode = private_modes[i];
        if (xenia_mode_is_set(wanted, mode) == on && xenia_mode_is_set(now, mode) != on)
            sw_buffer_printf(out, "\033[?%u%c", mode, on ? 'h' : 'l');
    }
}

static void write_margins(xenia_margins now, xenia_margins wanted, char final, sw_buffer *out)
{
    if (now.first == wanted.first && now.last == wanted.last)
        return;
    if (wanted.first)
        sw_buffer_printf(out, "\033[%u;%u%c", wanted.first, wanted.last, final);
    else
        sw_buffer_printf(out, "\033[%c", final);
}

static void write_character_sets(const xenia_modes *now, const xenia_modes *wanted, sw_buffer *out)
{
    bool unknown = now->alternate != wanted->alternate; /* leaving that screen restores them */
    for (size_t i = 0; i < SW_COUNT(now->line_drawing); i++)
        if (unknown || now->line_drawing[i] != wanted->line_drawing[i])
            sw_buffer_printf(out, "\033%c%c", i ? ')' : '(', wanted->line_drawing[i] ? '0' : 'B');
    if (unknown || now->shifted_out != wanted->shifted_out)
        sw_buffer_add(out, wanted->shifted_out ? "\016" : "\017", 1);
}

void xenia_modes_write(xenia_modes *now, xenia_modes wanted, sw_buffer *out)
{
    if (now->alternate != wanted.alternate)
        sw_buffer_printf(out, "\033[?1049%c", wanted.alternate ? 'h' : 'l');
    write_private_modes(now, &wanted, false, out);
    write_private_modes(now, &wanted, true, out);
    write_margins(now->rows, wanted.rows, 'r', out);
    if (xenia_mode_is_set(&wanted, XENIA_SIDE_MARGINS))
        write_margins(now->columns, wanted.columns, 's', out);
    write_character_sets(now, &wanted, out);
    if (now->insert != wanted.insert)
        sw_buffer_printf(out, "\033[4%c", wanted.insert ? 'h' : 'l');
    if (now->keypad != wanted.keypad)
        sw_buffer_printf(out, "\033%c", wanted.keypad ? '=' : '>');
    if (now->cursor_shape != wanted.cursor_shape)
        sw_buffer_printf(out, "\033[%u q", wanted.cursor_shape);
    *now = wanted;
}
