/* A handshake in which one message is changed or replaced never gives the technician a key, nor the host,
 * unless it had finished by then. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/xenia/meeting.h"

enum { REPLACED = 4 };

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    size_t number = 1 + mode % MEETING_MESSAGES;
    meeting m = meeting_after(number);
    letter genuine = m.last;
    if (mode & REPLACED) {
        sw_reader bytes = take_up_to(&input, LETTER_SIZE);
        m.last = letter_of(bytes.pos, bytes.left);
    }
    while (has_more(&input)) {
        size_t at = (size_t)sw_read_le(&input, 2) % genuine.len;
        m.last.bytes[at] ^= (uint8_t)sw_read_le(&input, 1);
    }
    bool intact = sw_text_equal(letter_text(&m.last), letter_text(&genuine));
    sw_status status;
    do
        status = meeting_step(&m);
    while (status == SW_OK && m.last.len);
    assert_true(intact ? status == SW_OK : status == SW_ERR_AUTH || status == SW_ERR_MALFORMED);
    sw_xenia_options options = { .size = sizeof options };
    assert_int_equal(sw_xenia_handshake_result(m.technician, &options) == SW_OK, intact);
    assert_int_equal(sw_xenia_handshake_result(m.host, &options) == SW_OK,
                     intact || number == MEETING_MESSAGES);
    meeting_stop(&m);
}
