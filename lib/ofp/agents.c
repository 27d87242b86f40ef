#include "ofp/agents.h"

#include <strings.h>

#include "core/cursor.h"
#include "core/utf8.h"

static size_t size_of(const sw_ofp_agent *agent)
{
    size_t size = sizeof *agent + agent->id.len + agent->name.len + agent->description.len + agent->state.len;
    for (size_t i = 0; i < agent->tag_count; i++)
        size += sizeof(sw_text) + agent->tags[i].len;
    for (size_t i = 0; i < agent->tool_count; i++)
        size += sizeof(sw_text) + agent->tools[i].len;
    return size;
}

static sw_text copy_text(sw_writer *w, sw_text text)
{
    const char *at = (const char *)w->pos;
    sw_write(w, text.at, text.len);
    return (sw_text){ at, text.len };
}

/* One allocation: the agent, its two arrays, then all its text. */
static sw_ofp_agent *copy_agent(const sw_ofp_agent *from, size_t size)
{
    sw_ofp_agent *to = malloc(size);
    if (!to)
        return NULL;
    sw_text *tags = (sw_text *)(to + 1), *tools = tags + from->tag_count;
    uint8_t *text = (uint8_t *)(tools + from->tool_count);
    sw_writer w = { .pos = text, .left = size - (size_t)(text - (uint8_t *)to) };
    *to = (sw_ofp_agent){
        .tags = tags, .tag_count = from->tag_count, .tools = tools, .tool_count = from->tool_count
    };
    to->id = copy_text(&w, from->id);
    to->name = copy_text(&w, from->name);
    to->description = copy_text(&w, from->description);
    to->state = copy_text(&w, from->state);
    for (size_t i = 0; i < from->tag_count; i++)
        tags[i] = copy_text(&w, from->tags[i]);
    for (size_t i = 0; i < from->tool_count; i++)
        tools[i] = copy_text(&w, from->tools[i]);
    return to;
}

static sw_status add(sw_ofp_agents *agents, const sw_ofp_agent *agent, bool replace)
{
    size_t size = size_of(agent);
    sw_ofp_agent *copy = copy_agent(agent, size);
    if (!copy)
        return SW_ERR_NO_MEMORY;
    if (replace)
        sw_ofp_agents_remove(agents, copy->id);
    sw_status status = sw_ofp_agents_count(agents) < SW_OFP_MAX_AGENTS ? SW_OK : SW_ERR_LIMIT;
    if (status == SW_OK && !sw_buffer_try_add(&agents->pointers, &copy, sizeof(void *)))
        status = SW_ERR_NO_MEMORY;
    if (status == SW_OK)
        agents->bytes += size;
    else
        free(copy);
    return status;
}

sw_status sw_ofp_agents_append(sw_ofp_agents *agents, const sw_ofp_agent *agent)
{
    return add(agents, agent, false);
}

sw_status sw_ofp_agents_put(sw_ofp_agents *agents, const sw_ofp_agent *agent)
{
    return add(agents, agent, true);
}

bool sw_ofp_agents_remove(sw_ofp_agents *agents, sw_text id)
{
    for (size_t i = 0; i < sw_ofp_agents_count(agents); i++) {
        const sw_ofp_agent *agent = sw_ofp_agents_all(agents)[i];
        if (sw_text_equal(agent->id, id)) {
            agents->bytes -= size_of(agent);
            sw_buffer_remove(&agents->pointers, i * sizeof(void *), sizeof(void *));
            free((void *)agent);
            return true;
        }
    }
    return false;
}

void sw_ofp_agents_release(sw_ofp_agents *agents)
{
    for (size_t i = 0; i < sw_ofp_agents_count(agents); i++)
        free((void *)sw_ofp_agents_all(agents)[i]);
    sw_buffer_release(&agents->pointers);
    agents->bytes = 0;
}

const sw_ofp_agent *sw_ofp_agents_find(const sw_ofp_agents *agents, sw_text id_or_name)
{
    const sw_ofp_agent *named = NULL, *other_case = NULL;
    for (size_t i = 0; i < sw_ofp_agents_count(agents); i++) {
        const sw_ofp_agent *agent = sw_ofp_agents_all(agents)[i];
        if (sw_text_equal(agent->id, id_or_name))
            return agent;
        if (agent->id.len == id_or_name.len && strncasecmp(agent->id.at, id_or_name.at, id_or_name.len) == 0)
            other_case = agent;
        if (!named && sw_text_equal(agent->name, id_or_name))
            named = agent;
    }
    return named ? named : other_case;
}

static bool holds(sw_text text, sw_text query, sw_buffer *lower)
{
    sw_buffer_truncate(lower, 0);
    sw_utf8_add_lowercase(lower, text);
    return !lower->err && memmem(lower->data, lower->len, query.at, query.len);
}

bool sw_ofp_agent_matches(const sw_ofp_agent *agent, sw_text query, sw_buffer *scratch)
{
    bool found =
        query.len == 0 || holds(agent->name, query, scratch) || holds(agent->description, query, scratch);
    for (size_t i = 0; i < agent->tag_count && !found; i++)
        found = holds(agent->tags[i], query, scratch);
    return found;
}
