#include "tests/unit/ofp/recorded.h"

sw_text bytes_at(const json_t *object, const char *key)
{
    size_t capacity = strlen(field_text(object, key)) / 2;
    uint8_t *bytes = exact_zeros(capacity);
    sw_text text = keep_text(bytes, field_hex(object, key, bytes, capacity));
    free(bytes);
    return text;
}

json_t *message_in(const json_t *frame)
{
    return parse_json(sw_text_of(field_text(frame, "json")));
}

sw_ofp_node *node_behind(const json_t *file, const json_t *hello, const char *seed)
{
    sw_ofp_options options = {
        .secret = sw_text_of(field_text(file, "secret")),
        .node_id = field_text(hello, "node_id"),
        .node_name = field_text(hello, "node_name"),
    };
    EXPECT(!seed || sw_hex_decode(options.seed, sizeof options.seed, sw_text_of(seed)), "a seed is not hex");
    sw_ofp_node *node = node_with(options);
    for (size_t i = 0; i < json_array_size(field(hello, "agents")); i++)
        offer_json(node, field_at(hello, "agents", i));
    return node;
}
