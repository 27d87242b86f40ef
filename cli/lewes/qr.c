#include "cli/lewes/qr.h"

#include <dlfcn.h>
#include <errno.h>
#include <qrencode.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/output.h"
#include "os/log.h"

#define LIBRARY "libqrencode.so.4"

enum { MARGIN = 4 };

static __typeof__(&QRcode_encodeData) encode;
static __typeof__(&QRcode_free) release;

bool cli_qr_load(void)
{
    void *library = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL);
    if (library) {
        *(void **)&encode = dlsym(library, "QRcode_encodeData");
        *(void **)&release = dlsym(library, "QRcode_free");
    }
    if (encode && release)
        return true;
    os_say("cannot make a QR code: %s", dlerror());
    os_hint("install libqrencode (Debian's libqrencode4)");
    return false;
}

static unsigned is_dark(const QRcode *code, int x, int y)
{
    if (x < 0 || y < 0 || x >= code->width || y >= code->width)
        return 0;
    return code->data[y * code->width + x] & 1;
}

/* A character holds two modules, one above the other. A terminal is told to show them black on white. */
static void draw(sw_buffer *out, const QRcode *code, bool terminal)
{
    static const char *const blocks[] = { " ", "\u2580", "\u2584", "\u2588" };
    for (int y = -MARGIN; y < code->width + MARGIN; y += 2) {
        sw_buffer_printf(out, "%s", terminal ? "\033[30;107m" : "");
        for (int x = -MARGIN; x < code->width + MARGIN; x++)
            sw_buffer_printf(out, "%s", blocks[is_dark(code, x, y) | is_dark(code, x, y + 1) << 1]);
        sw_buffer_printf(out, "%s\n", terminal ? "\033[0m" : "");
    }
}

int cli_print_qr(sw_buffer *text)
{
    sw_buffer out = { 0 };
    QRcode *code =
        text->err ? NULL : encode((int)text->len, (const unsigned char *)text->data, 0, QR_ECLEVEL_L);
    int err = text->err ? ENOMEM : errno;
    sw_buffer_release(text);
    if (!code) {
        os_say("cannot make a QR code: %s", err == ERANGE ? "the text is too long" : strerror(err));
        return CLI_FAILED;
    }
    draw(&out, code, isatty(STDOUT_FILENO));
    release(code);
    return cli_print(&out);
}
