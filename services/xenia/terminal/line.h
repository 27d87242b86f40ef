/* A line that is being typed on a raw terminal. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Start from { 0 }. */
typedef struct {
    char text[512];
    size_t len;
} xenia_line;

/* Takes a key and echoes it. Returns true when the line is complete; Ctrl-C completes it empty. */
bool xenia_line_take(xenia_line *line, char key);
