/* What a node knows of each peer that has connected. */
#include "core/utf8.h"
#include "ofp/node.h"

enum { MAX_BYTES = 64 << 20 }; /* of all peers' agents together */

static void publish_agents(sw_ofp_node *node, sw_ofp_entry *entry, size_t bytes_before)
{
    node->registry_bytes += entry->agents.bytes - bytes_before;
    entry->visible.agents = sw_ofp_agents_all(&entry->agents);
    entry->visible.agent_count = sw_ofp_agents_count(&entry->agents);
}

static void empty(sw_ofp_node *node, sw_ofp_entry *entry)
{
    node->registry_bytes -= entry->agents.bytes;
    sw_ofp_agents_release(&entry->agents);
    sw_buffer_release(&entry->description);
}

static bool forget_oldest(sw_ofp_node *node)
{
    sw_ofp_entry *entry, *oldest = NULL;
    for (size_t i = 0; (entry = sw_ofp_directory_at(&node->registry, i)); i++)
        if (!entry->links && (!oldest || entry->visible.connected_at_ns < oldest->visible.connected_at_ns))
            oldest = entry;
    if (oldest) {
        empty(node, oldest);
        sw_ofp_directory_remove(&node->registry, oldest->visible.node_id);
    }
    return oldest;
}

static bool make_room(sw_ofp_node *node, size_t bytes, size_t entries)
{
    while (node->registry_bytes + bytes > MAX_BYTES ||
           sw_ofp_directory_count(&node->registry) + entries > SW_OFP_MAX_PEERS)
        if (!forget_oldest(node))
            return false;
    return true;
}

/* If memory runs out it keeps the description that it had. */
static bool describe(sw_ofp_entry *entry, uint64_t now, const char *address, const sw_ofp_message *hello)
{
    sw_text name = sw_utf8_cut(hello->strings[OFP_NODE_NAME], SW_OFP_MAX_ID);
    sw_buffer text = { 0 };
    sw_buffer_add(&text, address, strlen(address) + 1);
    sw_buffer_add(&text, name.at, name.len);
    if (text.err) {
        sw_buffer_release(&text);
        return false;
    }
    sw_buffer_release(&entry->description);
    entry->description = text;
    entry->visible.address = text.data;
    entry->visible.node_name = sw_bytes(text.data + text.len - name.len, name.len);
    entry->visible.connected_at_ns = now;
    return true;
}

sw_ofp_entry *sw_ofp_registry_join(sw_ofp_node *node, uint64_t now, const char *id, const char *address,
                                   bool dialled, sw_ofp_message *hello)
{
    if (!make_room(node, hello->owned.bytes, 0)) /* others' agents must not keep a peer out */
        sw_ofp_agents_release(&hello->owned);
    if (!make_room(node, 0, !sw_ofp_directory_find(&node->registry, id)))
        return NULL;
    sw_ofp_entry *entry = sw_ofp_directory_find(&node->registry, id);
    if (!entry && !(entry = sw_ofp_directory_add(&node->registry, id, sizeof *entry)))
        return NULL;
    /* An inbound link has only a source port to tell, so it does not displace an address in use. */
    if ((dialled || !entry->visible.connected) && !describe(entry, now, address, hello)) {
        if (!entry->visible.address)
            sw_ofp_directory_remove(&node->registry, id);
        return NULL;
    }
    sw_text key = hello->strings[OFP_PUBLIC_KEY];
    memset(entry->visible.key, 0, sizeof entry->visible.key);
    if (key.at)
        memcpy(entry->visible.key, key.at, SW_OFP_KEY_TEXT - 1);
    entry->visible.connected = true;
    entry->links++;
    if (entry->visible.confirmed) /* what a live link has said outweighs what anyone could alter */
        return entry;

    sw_ofp_agents old = entry->agents;
    entry->agents = hello->owned;
    hello->owned = old;
    publish_agents(node, entry, old.bytes);
    return entry;
}

void sw_ofp_registry_recount(sw_ofp_entry *entry)
{
    entry->visible.connected = entry->links > entry->parting_links;
    entry->visible.confirmed = entry->confirmed_links > 0;
}

static bool replace_agents(sw_ofp_entry *entry, const sw_ofp_message *message)
{
    sw_ofp_agents fresh = { 0 };
    bool whole = true;
    for (size_t i = 0; i < message->agent_count && whole; i++)
        whole = sw_ofp_agents_append(&fresh, message->agents[i]) == SW_OK;
    sw_ofp_agents_release(whole ? &entry->agents : &fresh);
    if (whole)
        entry->agents = fresh;
    return whole;
}

bool sw_ofp_registry_update(sw_ofp_node *node, sw_ofp_entry *entry, const sw_ofp_message *message)
{
    size_t before = entry->agents.bytes;
    bool fits = make_room(node, message->owned.bytes, 0);
    if (message->kind == OFP_AGENT_TERMINATED) {
        sw_ofp_agents_remove(&entry->agents, message->strings[OFP_AGENT_ID]);
    } else if (fits && message->kind == OFP_AGENT_SPAWNED) {
        fits = sw_ofp_agents_put(&entry->agents, message->agents[0]) == SW_OK;
    } else if (fits) {
        fits = replace_agents(entry, message);
    }
    publish_agents(node, entry, before);
    return fits;
}

const sw_ofp_peer *sw_ofp_node_peer(const sw_ofp_node *node, size_t index)
{
    return sw_ofp_directory_at(&node->registry, index);
}

void sw_ofp_registry_release(sw_ofp_node *node)
{
    for (size_t i = 0; i < sw_ofp_directory_count(&node->registry); i++)
        empty(node, sw_ofp_directory_at(&node->registry, i));
    sw_ofp_directory_release(&node->registry);
}
