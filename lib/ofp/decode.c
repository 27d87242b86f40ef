/* Reading a message. Its keys come in any order, and one that its kind does not use may hold anything, even
 * twice. So a first pass notes what each known key holds, and a second judges those that the kind uses. */
#include "core/json.h"
#include "ofp/message.h"

enum { MAX_NESTING = 127 }; /* the message itself counts as one */

typedef struct {
    unsigned count;
    sw_json_type type; /* SW_JSON_INVALID for agents of the wrong shape */
    sw_text text;
} found;

typedef struct {
    sw_json json;
    sw_status err; /* SW_ERR_LIMIT or SW_ERR_NO_MEMORY */
    found keys[OFP_KEYS];
    sw_ofp_agents list, one;
} decoder;

static size_t index_of(sw_text key, const char *const *names, size_t count)
{
    size_t i = 0;
    while (i < count && !sw_text_is(key, names[i]))
        i++;
    return i;
}

/* Each of these takes one value that lies within `depth` containers, and returns whether it had the shape. */

static bool skip(decoder *d, size_t depth)
{
    d->json.max_depth = MAX_NESTING - depth;
    sw_json_skip(&d->json);
    return false;
}

static bool read_string(decoder *d, size_t depth, sw_text *text)
{
    if (sw_json_peek(&d->json) != SW_JSON_STRING)
        return skip(d, depth);
    *text = sw_json_scalar(&d->json);
    return true;
}

static bool read_strings(decoder *d, size_t depth, sw_buffer *texts)
{
    if (sw_json_peek(&d->json) != SW_JSON_ARRAY)
        return skip(d, depth);
    bool valid = true;
    for (sw_json_enter(&d->json); sw_json_next(&d->json, NULL);) {
        sw_text text = { 0 };
        valid &= read_string(d, depth + 1, &text);
        if (valid)
            sw_buffer_add(texts, &text, sizeof text);
    }
    return valid;
}

static bool read_agent(decoder *d, size_t depth, sw_ofp_agents *into)
{
    enum { ID, NAME, DESCRIPTION, STATE, TAGS, TOOLS, MEMBERS };
    static const char *const names[MEMBERS] = { "id", "name", "description", "state", "tags", "tools" };
    if (sw_json_peek(&d->json) != SW_JSON_OBJECT)
        return skip(d, depth);
    sw_text key, texts[TAGS] = { { 0 } };
    sw_buffer lists[2] = { { 0 } };
    unsigned seen = 0;
    bool valid = true;
    for (sw_json_enter(&d->json); sw_json_next(&d->json, &key);) {
        size_t i = index_of(key, names, MEMBERS);
        if (i == MEMBERS) {
            skip(d, depth + 1);
            continue;
        }
        valid &=
            i < TAGS ? read_string(d, depth + 1, &texts[i]) : read_strings(d, depth + 1, &lists[i - TAGS]);
        valid &= !(seen >> i & 1);
        seen |= 1u << i;
    }
    valid &= seen == (1u << MEMBERS) - 1;
    sw_ofp_agent agent = {
        texts[ID],
        texts[NAME],
        texts[DESCRIPTION],
        (const void *)lists[0].data,
        lists[0].len / sizeof(sw_text),
        (const void *)lists[1].data,
        lists[1].len / sizeof(sw_text),
        texts[STATE],
    };
    if (valid && d->err == SW_OK)
        d->err = lists[0].err || lists[1].err ? SW_ERR_NO_MEMORY : sw_ofp_agents_append(into, &agent);
    sw_buffer_release(&lists[0]);
    sw_buffer_release(&lists[1]);
    return valid;
}

static bool read_agents(decoder *d)
{
    bool valid = true;
    for (sw_json_enter(&d->json); sw_json_next(&d->json, NULL);)
        valid &= read_agent(d, 2, &d->list);
    return valid;
}

static void read_member(decoder *d, size_t key)
{
    found ignored = { 0 }, *f = key < OFP_KEYS ? &d->keys[key] : &ignored;
    f->count++;
    f->type = sw_json_peek(&d->json);
    if (f->type != SW_JSON_OBJECT && f->type != SW_JSON_ARRAY)
        f->text = sw_json_scalar(&d->json);
    else if (key == OFP_AGENTS && f->type == SW_JSON_ARRAY)
        f->type = read_agents(d) ? f->type : SW_JSON_INVALID;
    else if (key == OFP_AGENT)
        f->type = read_agent(d, 1, &d->one) ? f->type : SW_JSON_INVALID;
    else
        skip(d, 1);
}

static bool take_number(sw_text text, sw_ofp_form form, uint64_t *number)
{
    bool negative = text.at[0] == '-';
    uint64_t max = form == OFP_U64   ? UINT64_MAX
                   : form == OFP_U32 ? UINT32_MAX
                                     : (uint64_t)INT32_MAX + negative;
    if (!sw_text_number((sw_text){ text.at + negative, text.len - negative }, max, number))
        return false;
    if (negative)
        *number = -*number;
    return !negative || (form == OFP_I32 && *number != 0); /* to the reference, -0 is a float */
}

static bool take_agents(sw_ofp_message *message, sw_ofp_agents *agents)
{
    message->owned = *agents;
    message->agents = sw_ofp_agents_all(agents);
    message->agent_count = sw_ofp_agents_count(agents);
    *agents = (sw_ofp_agents){ 0 };
    return true;
}

static bool take_field(decoder *d, sw_ofp_message *message, sw_ofp_field field)
{
    const found *f = &d->keys[field.key];
    if (f->count > 1)
        return false;
    switch (field.form) {
    case OFP_U32:
    case OFP_I32:
    case OFP_U64:
        return f->type == SW_JSON_NUMBER && take_number(f->text, field.form, &message->number);
    case OFP_ONE_AGENT:
        return f->type == SW_JSON_OBJECT && take_agents(message, &d->one);
    case OFP_AGENT_LIST:
        return f->type == SW_JSON_ARRAY && take_agents(message, &d->list);
    case OFP_STRING_OR_NULL:
    case OFP_STRING_OR_MISSING:
        if (f->count == 0 || f->type == SW_JSON_NULL)
            return true;
        break;
    default:
        break;
    }
    message->strings[field.key] = f->count ? f->text : sw_text_of("");
    return f->count ? f->type == SW_JSON_STRING : field.form == OFP_STRING_OR_EMPTY;
}

static bool take_message(decoder *d, sw_ofp_message *m)
{
    if (!take_field(d, m, (sw_ofp_field){ OFP_ID, OFP_STRING }) ||
        !take_field(d, m, (sw_ofp_field){ OFP_TYPE, OFP_STRING }))
        return false;
    m->tag = m->strings[OFP_TYPE];
    for (m->kind = 0; m->kind < OFP_UNKNOWN_TYPE; m->kind++) {
        const sw_ofp_layout *layout = &sw_ofp_layouts[m->kind];
        if (!sw_text_is(m->strings[OFP_TYPE], layout->type))
            continue;
        if (!take_field(d, m, (sw_ofp_field){ layout->tag_key, OFP_STRING }))
            return false;
        m->tag = m->strings[layout->tag_key];
        if (layout->tag && !sw_text_is(m->tag, layout->tag))
            continue;
        const sw_ofp_field *field = layout->fields;
        while (field->form != OFP_END && take_field(d, m, *field))
            field++;
        return field->form == OFP_END;
    }
    return true;
}

sw_status sw_ofp_decode(sw_ofp_message *message, char *json, size_t len)
{
    decoder d = { .json = sw_json_start(json, len) };
    sw_text key;
    *message = (sw_ofp_message){ 0 };
    d.json.finite = true;
    if (sw_json_peek(&d.json) != SW_JSON_OBJECT)
        return SW_ERR_MALFORMED;
    for (sw_json_enter(&d.json); sw_json_next(&d.json, &key);)
        read_member(&d, index_of(key, sw_ofp_key_names, OFP_KEYS));
    if (d.json.err == SW_ERR_NO_MEMORY)
        d.err = SW_ERR_NO_MEMORY;
    if (d.err == SW_OK && (d.json.err != SW_OK || !sw_json_at_end(&d.json) || !take_message(&d, message)))
        d.err = SW_ERR_MALFORMED;
    sw_ofp_agents_release(&d.list);
    sw_ofp_agents_release(&d.one);
    return d.err;
}

void sw_ofp_message_release(sw_ofp_message *message)
{
    sw_ofp_agents_release(&message->owned);
    *message = (sw_ofp_message){ 0 };
}
