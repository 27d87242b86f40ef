#include "services/xenia/terminal/line.h"

#include <stdint.h>
#include <unistd.h>

#include "os/file.h"

static void echo(const char *text, size_t len)
{
    os_write_all(STDERR_FILENO, text, len);
}

bool xenia_line_take(xenia_line *line, char key)
{
    enum { CTRL_C = 3, DELETE = 0x7f };
    if (key == '\r' || key == '\n' || key == CTRL_C) {
        line->text[key == CTRL_C ? 0 : line->len] = '\0';
        line->len = 0;
        echo("\r\n", 2);
        return true;
    }
    if (key == '\b' || key == DELETE) {
        echo("\b \b", line->len ? 3 : 0);
        while (line->len && (line->text[--line->len] & 0xc0) == 0x80)
            continue;
    } else if (line->len + 1 < sizeof line->text) {
        /* A control character stays as one that can be seen, so that no key or report passes for plain text.
         */
        line->text[line->len] = (char)((uint8_t)key < ' ' ? '?' : key);
        echo(&line->text[line->len++], 1);
    }
    return false;
}
