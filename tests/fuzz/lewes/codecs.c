/* The readers of requests, responses, mix packets and keys, on raw bytes or on a sound message with edits. */
#include "tests/unit/lewes/codecs.h"
#include "tests/fuzz/fuzz.h"

enum { SAMPLES = 6 };

static lp_bytes sample(uint64_t number)
{
    static const uint8_t packet[386];
    lp_bytes ticket = lp_ticket();
    if (number <= SW_LEWES_FORWARD)
        return lp_request_bytes((sw_lewes_request){
            .mode = (sw_lewes_mode)number, .ticket = lp_text(&ticket), .packet = sw_bytes(packet, 36) });
    if (number == SAMPLES - 1)
        return lp_mix_bytes((sw_lewes_mix){ .packet = sw_bytes(packet, sizeof packet) });
    return lp_response_bytes((sw_lewes_response){ .status = number % 2 ? SW_OK : SW_ERR_SPENT });
}

static lp_bytes splice(lp_bytes b, sw_reader *input)
{
    size_t at = (size_t)sw_read_le(input, 2) % (b.len + 1), shape = (size_t)sw_read_le(input, 1);
    size_t cut = SW_MIN(shape & 15, b.len - at);
    sw_reader put = take_up_to(input, shape >> 4);
    lp_bytes edited = lp_copy(b.bytes, at);
    lp_add(&edited, put.pos, put.left);
    lp_add(&edited, b.bytes + at + cut, b.len - at - cut);
    return edited;
}

static void check_key(sw_text text)
{
    uint8_t key[SW_LEWES_KEY_SIZE];
    char again[SW_LEWES_KEY_TEXT];
    if (sw_lewes_key_parse(text, key) != SW_OK)
        return;
    sw_lewes_key_format(key, again);
    assert_true(sw_text_is(text, again));
}

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    sw_reader rest = take_up_to(&input, SW_LEWES_MAX_DATAGRAM);
    lp_bytes b = mode < SAMPLES ? sample(mode) : lp_copy(rest.pos, rest.left);
    check_key(sw_bytes(rest.pos, rest.left));
    while (mode < SAMPLES && has_more(&rest) && b.len < SW_LEWES_MAX_DATAGRAM - 16)
        b = splice(b, &rest);
    lp_check_readers(b);
}
