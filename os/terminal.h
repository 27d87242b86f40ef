/* The terminal on our stdin. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

typedef struct {
    uint16_t rows, columns;
} os_window;

/* That of stdin, or 24 by 80. */
os_window os_terminal_size(void);

/* Passes every key through unchanged, or puts stdin's terminal back as it was. Harmless on anything else. */
void os_terminal_set_raw(bool raw);

/* The modes that it had before it was made raw, or NULL while it is not. */
const struct termios *os_terminal_cooked_modes(void);

/* Takes what has been typed, without waiting. Returns 0 if nothing was, and -1 when nothing more can be. */
ssize_t os_terminal_read(char *keys, size_t size);

/* Throws away all that has been typed so far. */
void os_terminal_discard_input(void);
