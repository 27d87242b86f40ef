/* Configs, and stock's verdict on each. */
#include "core/endpoint.h"
#include "tests/unit/subnetra/problems.h"
#include "tests/unit/support/vectors.h"

static sw_buffer text_of(const json_t *c)
{
    sw_buffer text = { 0 };
    int spaces = (int)json_integer_value(json_object_get(c, "leading_spaces"));
    sw_buffer_printf(&text, "%*s", spaces, "");
    if (json_object_get(c, "hex")) {
        size_t len = strlen(field_text(c, "hex")) / 2;
        field_hex(c, "hex", sw_buffer_extend(&text, len), len);
    } else {
        sw_buffer_add(&text, field_text(c, "text"), json_string_length(field(c, "text")));
    }
    return text;
}

static bool has_endpoint_beyond_ipv4(const sw_subnetra_config *config)
{
    for (size_t i = 0; i < config->peer_count; i++)
        if (config->peers[i]->host || !sw_endpoint_is_ipv4(&config->peers[i]->endpoint))
            return true;
    return false;
}

/* We differ on purpose, in taking a byte-order mark, UTF-16, a file over 64 KiB, more than 32 peers, and an
 * endpoint that is a host name or IPv6. Where stock stops at one of the first four we read on, and may find
 * another fault. */
static bool is_our_extension(const char *stock_error, const sw_buffer *text, const parsed *ours)
{
    if (strcmp(stock_error, "SyntaxError") == 0)
        return text->len >= 2 && ((uint8_t)text->data[0] >= 0xef || !text->data[0] || !text->data[1]);
    if (strcmp(stock_error, "UnexpectedEndOfInput") == 0)
        return text->len > 65536;
    if (strcmp(stock_error, "TooManyPeers") == 0)
        return !ours->config || ours->config->peer_count > 32;
    return strcmp(stock_error, "InvalidEndpoint") == 0 && ours->config &&
           has_endpoint_beyond_ipv4(ours->config);
}

TEST(each_config_gets_stocks_verdict)
{
    json_t *root = vectors_load("subnetra/config-verdicts.json"), *c;
    size_t wrong = 0;
    for (size_t i = 0; (c = field_at(root, "cases", i)); i++) {
        sw_buffer text = text_of(c);
        parsed p = parse_bytes(text.data, text.len);
        const char *stock = field_number(c, "exit") ? field_text(c, "error") : "";
        if (strcmp(p.error, stock) != 0 && !is_our_extension(stock, &text, &p)) {
            print_error("%s: we say '%s', and stock '%s'\n", field_text(c, "name"), p.error, stock);
            wrong++;
        }
        sw_subnetra_config_free(p.config);
        sw_buffer_release(&text);
    }
    json_decref(root);
    assert_int_equal(wrong, 0);
}
