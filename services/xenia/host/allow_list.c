#include "services/xenia/host/allow_list.h"

#include <errno.h>

#include "os/log.h"
#include "runtime/state.h"

/* Returns 1 for an entry, 0 for a blank line or a comment, and -1 for anything else. */
static int read_entry(sw_text line, uint8_t key[SW_XENIA_KEY_SIZE], sw_text *name)
{
    enum { DIGITS = 2 * SW_XENIA_KEY_SIZE };
    line = sw_text_trim(line);
    if (line.len == 0 || line.at[0] == '#')
        return 0;
    if (line.len < DIGITS || !sw_hex_decode(key, SW_XENIA_KEY_SIZE, (sw_text){ line.at, DIGITS }))
        return -1;
    *name = sw_text_trim((sw_text){ line.at + DIGITS, line.len - DIGITS });
    return name->len && name->at == line.at + DIGITS ? -1 : 1;
}

/* People write this file, so it may go without the line that names its format. */
static int check_format(const char *path, sw_text list)
{
    static const rt_state_format format = { "sealwire-xenia-allow", 1 };
    sw_text header = sw_text_trim(sw_text_split(&list, '\n')), rest = header;
    bool named =
        sw_text_is(sw_text_split(&rest, ' '), "#") && sw_text_is(sw_text_split(&rest, ' '), format.name);
    return named ? rt_state_check(path, format, header) : 0;
}

bool xenia_allow_list_load(const char *path, sw_buffer *list)
{
    int err = rt_read_text(path, list), kind = 0;
    if (!err && check_format(path, sw_buffer_text(list)) < 0)
        return false;
    unsigned line = 0, entries = 0;
    uint8_t key[SW_XENIA_KEY_SIZE];
    for (sw_text rest = sw_buffer_text(list); !err && rest.at && kind >= 0; line++)
        entries += (kind = read_entry(sw_text_split(&rest, '\n'), key, &(sw_text){ 0 })) > 0;
    if (kind >= 0 && entries)
        return true;
    if (err == -ENOENT)
        os_say("the allow-list %s does not exist", path);
    else if (kind < 0)
        os_say("%s:%u: this line does not start with a key", path, line);
    else if (!err)
        os_say("the allow-list %s is empty, so nobody could connect", path);
    os_hint("give each technician a line: what 'sealwire xenia id' prints for them, a space, and their name");
    return false;
}

bool xenia_allow_list_find(const sw_buffer *list, const uint8_t key[SW_XENIA_KEY_SIZE], sw_text *name)
{
    uint8_t listed[SW_XENIA_KEY_SIZE];
    for (sw_text rest = sw_buffer_text(list); rest.at;)
        if (read_entry(sw_text_split(&rest, '\n'), listed, name) > 0 &&
            memcmp(listed, key, sizeof listed) == 0)
            return true;
    return false;
}
