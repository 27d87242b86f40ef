#include "tests/unit/lewes/kcp_ends.h"
#include "tests/unit/support/vectors.h"

static uint8_t bytes[8192];

static void add_hex(json_t *list, const uint8_t *data, size_t len)
{
    static char hex[2 * sizeof bytes + 1];
    sw_hex_encode(hex, data, len);
    json_array_append_new(list, json_string(hex));
}

/* Takes `got`. A list that is missing is empty. */
static void expect_list(json_t *got, const json_t *want, const char *name, size_t step)
{
    EXPECT(want ? json_equal(got, want) : json_array_size(got) == 0, "%s, step %zu: got %s", name, step,
           json_dumps(got, 0));
    json_decref(got);
}

static json_t *segments_out(sw_lewes_kcp *kcp, uint64_t now_ns)
{
    json_t *list = json_array();
    for (size_t len; sw_lewes_kcp_poll(kcp, now_ns, bytes, sizeof bytes, &len) == SW_OK && len;)
        for (size_t at = 0, size; at < len; at += size) {
            size = 25 + (size_t)sw_load_le(bytes + at + 21, 4);
            add_hex(list, bytes + at, size);
        }
    return list;
}

static json_t *messages_out(sw_lewes_kcp *kcp)
{
    json_t *list = json_array();
    for (size_t len; sw_lewes_kcp_take(kcp, bytes, sizeof bytes, &len) == SW_OK && len;)
        add_hex(list, bytes, len);
    return list;
}

static void run_step(sw_lewes_kcp *kcp, uint64_t *now_ns, const json_t *step, const char *name, size_t number)
{
    const json_t *want = json_object_get(step, "out");
    if (field_is(step, "op", "tick")) {
        *now_ns += field_number(step, "ms") * SW_MILLISECOND;
    } else {
        sw_text data = sw_bytes(bytes, field_hex(step, "data", bytes, sizeof bytes));
        bool input = field_is(step, "op", "input");
        sw_status status = input ? sw_lewes_kcp_recv(kcp, *now_ns, data) : sw_lewes_kcp_send(kcp, data);
        assert_int_equal(status != SW_OK, field_flag(step, "error"));
        if (input && sw_load_le(bytes + 13, 4) == 128)
            want = NULL; /* Nym acknowledges this push, which it has no room for */
    }
    expect_list(segments_out(kcp, *now_ns), want, name, number);
    expect_list(messages_out(kcp), json_object_get(step, "delivered"), name, number);
}

TEST(nyms_exchanges)
{
    json_t *file = vectors_load("lewes/kcp.json"), *exchange, *step;
    for (size_t i = 0; (exchange = field_at(file, "cases", i)); i++) {
        sw_lewes_kcp_options options = { .conv = (uint32_t)field_number(exchange, "conv") };
        sw_lewes_kcp *ends[2] = { kcp_start(options), kcp_start(options) };
        uint64_t clocks[2] = { 0 };
        for (size_t n = 0; (step = field_at(exchange, "steps", n)); n++) {
            size_t end = field_is(step, "end", "b");
            run_step(ends[end], &clocks[end], step, field_text(exchange, "name"), n);
        }
        sw_lewes_kcp_free(ends[0]);
        sw_lewes_kcp_free(ends[1]);
    }
    json_decref(file);
}
