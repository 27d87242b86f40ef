#include "services/xenia/terminal/grid.h"

#include <stdlib.h>

os_window xenia_grid_limit(os_window size)
{
    return (os_window){ (uint16_t)SW_MAX(SW_MIN(size.rows, XENIA_MAX_ROWS), 1),
                        (uint16_t)SW_MAX(SW_MIN(size.columns, XENIA_MAX_COLUMNS), 2) };
}

bool xenia_grid_init(xenia_grid *grid, os_window size)
{
    *grid = (xenia_grid){ size, calloc(size.rows, sizeof *grid->rows),
                          malloc(sizeof *grid->storage * size.rows * size.columns) };
    if (!grid->rows || !grid->storage)
        return false;
    for (size_t i = 0; i < size.rows; i++)
        grid->rows[i].cells = grid->storage + i * size.columns;
    return true;
}

void xenia_grid_release(xenia_grid *grid)
{
    free(grid->rows);
    free(grid->storage);
    *grid = (xenia_grid){ 0 };
}

void xenia_grid_copy(xenia_grid *to, const xenia_grid *from, int skipped)
{
    for (int i = 0; i < to->size.rows && skipped + i < from->size.rows; i++) {
        const xenia_row *source = &from->rows[skipped + i];
        xenia_row *row = &to->rows[i];
        row->used = SW_MIN(source->used, (int)to->size.columns);
        row->background = source->background;
        memcpy(row->cells, source->cells, (size_t)row->used * sizeof *row->cells);
    }
}

static void fill(xenia_row *row, int left, int right, uint32_t background)
{
    for (int i = left; i < right; i++)
        row->cells[i] = (xenia_cell){ .width = 1, .pen.background = background };
}

/* Makes the first `count` cells real. */
static void extend(xenia_row *row, int count)
{
    fill(row, row->used, count, row->background);
    row->used = SW_MAX(row->used, count);
}

void xenia_grid_put(xenia_grid *grid, int row, int column, const xenia_cell *cell)
{
    if (row < 0 || row >= grid->size.rows || column < 0 || column + cell->width > grid->size.columns)
        return;
    xenia_row *line = &grid->rows[row];
    extend(line, column);
    line->cells[column] = *cell;
    if (cell->width == 2)
        line->cells[column + 1] = (xenia_cell){ .pen = cell->pen };
    line->used = SW_MAX(line->used, column + cell->width);
}

/* False if nothing is left of it. */
static bool clip(const xenia_grid *grid, xenia_area *area)
{
    *area = (xenia_area){ SW_MAX(area->top, 0), SW_MIN(area->bottom, (int)grid->size.rows),
                          SW_MAX(area->left, 0), SW_MIN(area->right, (int)grid->size.columns) };
    return area->top < area->bottom && area->left < area->right;
}

void xenia_grid_erase(xenia_grid *grid, xenia_area area, uint32_t background)
{
    if (!clip(grid, &area))
        return;
    for (xenia_row *row = grid->rows + area.top; row < grid->rows + area.bottom; row++) {
        if (area.right == grid->size.columns) {
            extend(row, area.left);
            row->used = area.left;
            row->background = background;
        } else {
            extend(row, area.right);
            fill(row, area.left, area.right, background);
        }
    }
}

/* Gives `to` what `from` has within the area. What `from` then has there is for the caller to replace. */
static void move_row(const xenia_grid *grid, xenia_area area, xenia_row *to, xenia_row *from)
{
    if (area.left == 0 && area.right == grid->size.columns) {
        xenia_row spare = *to;
        *to = *from;
        *from = spare;
        return;
    }
    extend(to, area.right);
    extend(from, area.right);
    memcpy(to->cells + area.left, from->cells + area.left,
           (size_t)(area.right - area.left) * sizeof *to->cells);
}

void xenia_grid_scroll_up(xenia_grid *grid, xenia_area area, int count, uint32_t background)
{
    if (count == 0 || !clip(grid, &area))
        return;
    if (count > 0) {
        for (; area.top + count < area.bottom; area.top++)
            move_row(grid, area, &grid->rows[area.top], &grid->rows[area.top + count]);
    } else {
        for (; area.bottom + count > area.top; area.bottom--)
            move_row(grid, area, &grid->rows[area.bottom - 1], &grid->rows[area.bottom - 1 + count]);
    }
    xenia_grid_erase(grid, area, background);
}

void xenia_grid_scroll_left(xenia_grid *grid, xenia_area area, int count, uint32_t background)
{
    if (count == 0 || !clip(grid, &area))
        return;
    int width = area.right - area.left, distance = SW_MIN(abs(count), width);
    for (xenia_row *row = grid->rows + area.top; row < grid->rows + area.bottom; row++) {
        extend(row, area.right);
        xenia_cell *near = row->cells + area.left, *far = near + distance;
        memmove(count > 0 ? near : far, count > 0 ? far : near, (size_t)(width - distance) * sizeof *near);
    }
    if (count > 0)
        area.left = area.right - distance;
    else
        area.right = area.left + distance;
    xenia_grid_erase(grid, area, background);
}

static void select_pen(xenia_pen *selected, xenia_pen pen, sw_buffer *out)
{
    if (memcmp(selected, &pen, sizeof pen) != 0)
        xenia_pen_write(&pen, out);
    *selected = pen;
}

void xenia_row_write(const xenia_row *row, int first, int count, sw_buffer *out)
{
    xenia_pen selected = { 0 };
    int end = SW_MIN(row->used, first + count);
    for (int i = first; i < end; i++) {
        const xenia_cell *cell = &row->cells[i];
        bool is_whole_pair = cell->width == 2 && i + 1 < end && cell[1].width == 0;
        select_pen(&selected, cell->pen, out);
        if (is_whole_pair || (cell->width == 1 && cell->text[0]))
            sw_buffer_add(out, cell->text, strlen(cell->text));
        else /* a blank, or half of a wide character */
            sw_buffer_add(out, " ", 1);
        i += is_whole_pair;
    }
    if (row->background) {
        select_pen(&selected, (xenia_pen){ .background = row->background }, out);
        for (int i = SW_MAX(end, first); i < first + count; i++)
            sw_buffer_add(out, " ", 1);
    }
    select_pen(&selected, (xenia_pen){ 0 }, out);
}
