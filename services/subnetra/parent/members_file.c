#include "services/subnetra/parent/members_file.h"

#include "os/log.h"
#include "runtime/state.h"

static const rt_state_format format = { "sealwire-subnetra-members", 2 };

static bool read_lines(sw_enrol_members *members, const char *path, sw_text lines)
{
    for (unsigned number = 2; lines.at; number++) {
        sw_text line = sw_text_trim(sw_text_split(&lines, '\n'));
        sw_enrol_member m;
        if (line.len == 0)
            continue;
        if (!sw_enrol_member_parse(line, &m) || members->count == SW_SUBNETRA_MAX_PEERS) {
            os_say("%s:%u: this line is damaged, or is one too many", path, number);
            os_hint("restore the file from a backup, or remove the line and invite that spoke again");
            return false;
        }
        if (!sw_enrol_members_add(members, &m)) {
            os_say("out of memory");
            return false;
        }
    }
    return true;
}

bool subnetra_members_load(sw_enrol_members *members, const char *path)
{
    sw_buffer text = { 0 };
    sw_text lines;
    int err = rt_state_read(path, format, &text, &lines);
    bool ok = err ? err == -ENOENT : read_lines(members, path, lines);
    sw_buffer_release(&text);
    return ok;
}

bool subnetra_members_save(const sw_enrol_members *members, const char *path)
{
    sw_buffer text = { 0 };
    SW_ENROL_EACH_MEMBER (m, members)
        if (!m->revoked)
            sw_enrol_member_format(&text, m);
    rt_state_format needed = format;
    if (!strchr(sw_buffer_text(&text).at, '=')) /* version 2 added the words with a value */
        needed.version = 1;
    int err = rt_state_write(path, needed, &text);
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    sw_buffer_release(&text);
    return !err;
}
