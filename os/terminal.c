#include "os/terminal.h"

#include <errno.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "os/log.h"

static struct termios cooked;
static bool is_raw;

os_window os_terminal_size(void)
{
    struct winsize size = { 0 };
    ioctl(STDIN_FILENO, TIOCGWINSZ, &size);
    return size.ws_row && size.ws_col ? (os_window){ size.ws_row, size.ws_col } : (os_window){ 24, 80 };
}

void os_terminal_set_raw(bool raw)
{
    if (raw == is_raw || (raw && tcgetattr(STDIN_FILENO, &cooked) < 0))
        return;
    struct termios modes = cooked;
    if (raw)
        cfmakeraw(&modes);
    tcsetattr(STDIN_FILENO, TCSANOW, &modes);
    is_raw = raw;
    os_log_for_raw_terminal(raw && isatty(STDERR_FILENO));
}

const struct termios *os_terminal_cooked_modes(void)
{
    return is_raw ? &cooked : NULL;
}

/* Stdin is shared with whoever started us, so it stays blocking. And what made it readable may have been
 * discarded. */
ssize_t os_terminal_read(char *keys, size_t size)
{
    if (poll(&(struct pollfd){ .fd = STDIN_FILENO, .events = POLLIN }, 1, 0) != 1)
        return 0;
    ssize_t n = read(STDIN_FILENO, keys, size);
    return n > 0 ? n : n < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : -1;
}

void os_terminal_discard_input(void)
{
    tcflush(STDIN_FILENO, TCIFLUSH);
}
