/* Whatever a child writes to its channel. */
#include <sys/socket.h>
#include <unistd.h>

#include "tests/fuzz/fuzz.h"
#include "tests/unit/gateway/rules.h"

enum { MAX_INPUT = 16384 }; /* which a socket takes without blocking */

static void fuzz(sw_reader input)
{
    int ends[2];
    rt_message message;
    input = take_up_to(&input, MAX_INPUT);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    assert_int_equal(write(ends[1], input.pos, input.left), input.left);
    close(ends[1]);
    for (; rt_channel_recv(ends[0], MAX_INPUT, &message) == 0; rt_message_release(&message))
        expect_sound_message(message.type, sw_buffer_text(&message.body));
    rt_message_release(&message);
    close(ends[0]);
}
