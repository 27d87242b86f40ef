/* Any bytes as a stream of frames, with their CRCs mended or not. A switch passes on only what parses, and
 * unchanged. Nothing verifies. */
#include "core/crc32c.h"
#include "services/lwf/bundle.h"
#include "services/lwf/records.h"
#include "tests/fuzz/fuzz.h"

static void offer(sw_lwf_switch *sw, const uint8_t *bytes, size_t len)
{
    uint8_t *frame = exact_copy(bytes, len);
    sw_lwf_header header;
    sw_lwf_neighbour from = { .udp.port = 1 };
    size_t out_len;
    bool sound = sw_lwf_frame_read(sw_bytes(frame, len), &header) == SW_LWF_KEPT;
    assert_true(!sound || sw_lwf_frame_card(sw_bytes(frame, len), &(sw_lwf_id){ 0 }) != SW_LWF_KEPT);
    bool kept = sw_lwf_switch_recv(sw, 1, &from, true, sw_bytes(frame, len)) == SW_LWF_KEPT;
    const uint8_t *out = sw_lwf_switch_take(sw, SW_LWF_TO_NEIGHBOUR, &from, &out_len);
    assert_true(kept ? sound && out && out_len == len && memcmp(out, frame, len) == 0 : !out);
    free(frame);
}

static void read_records(sw_reader input)
{
    static lwf_packet packet;
    lwf_record record;
    size_t offset = 0;
    packet.len = SW_MIN(input.left, sizeof packet.bytes);
    sw_read_into(&input, packet.bytes, packet.len);
    for (const uint8_t *body; (body = lwf_packet_next(&packet, &offset, &record));)
        assert_true(body + record.len == packet.bytes + offset && offset <= packet.len);
}

static void fuzz(sw_reader input)
{
    static sw_lwf_switch *sw;
    static lwf_frame_reader reader;
    if (!sw) {
        sw_lwf_switch_options options = { .size = sizeof options, .forward = true, .max_rate = UINT32_MAX };
        assert_int_equal(sw_lwf_switch_new(&options, &sw), SW_OK);
        for (uint16_t port = 1; port <= 2; port++)
            sw_lwf_switch_add_route(sw, 0, (sw_text){ 0 }, &(sw_lwf_neighbour){ .udp.port = port });
    }
    offer(sw, input.pos, input.left);
    read_records(input);
    reader.len = 0;
    for (size_t step = 1 + sw_read_le(&input, 1); has_more(&input);) {
        sw_reader part = take_up_to(&input, step);
        sw_text data = sw_bytes(part.pos, part.left);
        for (ssize_t len; (len = lwf_frame_reader_next(&reader, &data));) {
            if (len < 0)
                return;
            sw_store_be(reader.frame + len - 4, sw_crc32c(reader.frame, (size_t)len - 4), 4);
            offer(sw, reader.frame, (size_t)len);
        }
    }
}
