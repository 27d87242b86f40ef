#include "services/lwf/capsule/recv/journal.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "runtime/state.h"
#include "services/lwf/format.h"

static const rt_state_format format = { "sealwire-lwf-note", 1 };

int lwf_journal_write(const char *path, const lwf_journal *j)
{
    const lwf_envelope *e = &j->envelope;
    sw_buffer body = { 0 };
    sw_buffer_printf(&body, "%s\n%s\n%" PRIu64 "\n%d\n%s\n%s\n%" PRIu64 "\n",
                     rt_format_hex(e->sender.cell, SW_LWF_CELL_SIZE).text,
                     rt_format_hex(e->message.id, sizeof e->message.id).text, e->message.created, e->mode,
                     j->folder.text, j->name, j->size);
    int err = rt_state_write(path, format, &body);
    sw_buffer_release(&body);
    return err;
}

bool lwf_journal_parse(sw_text body, lwf_journal *j)
{
    enum { CELL, ID, CREATED, MODE, FOLDER, NAME, LINES };
    sw_text lines[LINES];
    uint64_t mode;
    lwf_envelope *e = &j->envelope;
    for (size_t i = 0; i < LINES; i++) {
        if (!body.at)
            return false;
        lines[i] = sw_text_split(&body, '\n');
    }
    if (!sw_hex_decode(e->sender.cell, SW_LWF_CELL_SIZE, lines[CELL]) ||
        !sw_hex_decode(e->message.id, sizeof e->message.id, lines[ID]) ||
        !sw_text_number(lines[CREATED], UINT64_MAX, &e->message.created) ||
        !sw_text_number(lines[MODE], SW_LWF_MODE_CLEAR, &mode) || !sw_lwf_name_is_valid(lines[FOLDER]) ||
        !sw_lwf_name_is_valid(lines[NAME]))
        return false;
    if (!body.at || !sw_text_number(sw_text_trim(body), UINT64_MAX, &j->size)) /* release 0.1 wrote none */
        j->size = 0;
    e->mode = (sw_lwf_mode)mode;
    snprintf(j->folder.text, sizeof j->folder.text, "%.*s", (int)lines[FOLDER].len, lines[FOLDER].at);
    snprintf(j->name, sizeof j->name, "%.*s", (int)lines[NAME].len, lines[NAME].at);
    return true;
}

int lwf_journal_read(const char *path, lwf_journal *j)
{
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(path, format, &contents, &body);
    if (!err && !lwf_journal_parse(body, j))
        err = -EBADMSG;
    sw_buffer_release(&contents);
    return err;
}
