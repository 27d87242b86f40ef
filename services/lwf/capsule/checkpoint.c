#include "services/lwf/capsule/checkpoint.h"

#include <inttypes.h>
#include <stdio.h>

#include "runtime/state.h"
#include "services/lwf/format.h"

static const rt_state_format format = { "sealwire-lwf-checkpoint", 1 };

int lwf_checkpoint_write(const char *path, const lwf_checkpoint *c)
{
    sw_buffer body = { 0 };
    sw_buffer_printf(&body, "%" PRIu64 "\n%" PRIu64 "\n%" PRIu64 "\n%s\n%s\n%" PRIu64 "\n%s\n", c->size,
                     c->offset, c->frames, lwf_format_address(&c->sender).text,
                     rt_format_hex(c->message.id, sizeof c->message.id).text, c->message.created,
                     c->name.text);
    int err = rt_state_write(path, format, &body);
    sw_buffer_release(&body);
    return err;
}

bool lwf_checkpoint_parse(sw_text body, lwf_checkpoint *c)
{
    enum { SIZE, OFFSET, FRAMES, SENDER, ID, CREATED, NAME, LINES };
    sw_text lines[LINES];
    for (size_t i = 0; i < LINES && body.at; i++)
        lines[i] = sw_text_split(&body, '\n');
    if (!body.at)
        return false;
    if (!sw_text_number(lines[SIZE], INT64_MAX, &c->size) ||
        !sw_text_number(lines[OFFSET], INT64_MAX, &c->offset) ||
        !sw_text_number(lines[FRAMES], UINT32_MAX, &c->frames) ||
        sw_lwf_id_parse(lines[SENDER], &c->sender) != SW_OK ||
        !sw_hex_decode(c->message.id, sizeof c->message.id, lines[ID]) ||
        !sw_text_number(lines[CREATED], UINT64_MAX, &c->message.created) ||
        !sw_lwf_name_is_valid(lines[NAME]))
        return false;
    snprintf(c->name.text, sizeof c->name.text, "%.*s", (int)lines[NAME].len, lines[NAME].at);
    return true;
}

bool lwf_checkpoint_read(const char *path, lwf_checkpoint *c)
{
    sw_buffer contents = { 0 };
    sw_text body;
    bool sound = rt_state_read(path, format, &contents, &body) == 0 && lwf_checkpoint_parse(body, c);
    sw_buffer_release(&contents);
    return sound;
}
