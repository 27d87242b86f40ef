#include "runtime/key_file.h"

#include <errno.h>

#include "crypto/random.h"
#include "os/log.h"
#include "runtime/format.h"

int rt_key_read(const char *path, rt_state_format format, uint8_t key[RT_KEY_SIZE])
{
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(path, format, &contents, &body);
    if (!err && !sw_hex_decode(key, RT_KEY_SIZE, sw_text_trim(body))) {
        os_say("%s is damaged: its second line is not 64 hex digits", path);
        os_hint("restore it from a backup; to others, a new key is someone else");
        err = -EINVAL;
    }
    sw_buffer_release(&contents);
    return err;
}

int rt_key_create(const char *path, rt_state_format format, const uint8_t key[RT_KEY_SIZE])
{
    sw_label hex = rt_format_hex(key, RT_KEY_SIZE);
    sw_buffer text = { 0 };
    sw_buffer_printf(&text, "%s\n%s\n", rt_state_header(format).text, hex.text);
    int err = text.err ? -ENOMEM : os_make_directory(os_path_parent(path).text);
    if (!err)
        err = os_file_create(path, text.data, text.len);
    if (err && err != -EEXIST)
        os_say("cannot write %s: %s", path, strerror(-err));
    sw_wipe(&hex, sizeof hex);
    sw_buffer_release(&text);
    return err;
}

bool rt_key_load(const char *path, rt_state_format format, uint8_t key[RT_KEY_SIZE])
{
    int err = rt_key_read(path, format, key);
    if (err != -ENOENT)
        return !err;
    sw_random(key, RT_KEY_SIZE);
    err = rt_key_create(path, format, key);
    if (err == -EEXIST && (err = rt_key_read(path, format, key)) == -ENOENT)
        os_say("cannot read %s: it is a link to nothing", path);
    return !err;
}
