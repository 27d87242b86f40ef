/* Whatever a child writes to its channel. */
#include <sys/socket.h>
#include <unistd.h>

#include "tests/fuzz/fuzz.h"
#include "tests/unit/gateway/rules.h"

enum { MAX_INPUT = 16384 }; /* which a socket takes without blocking */

static void fuzz(sw_reader input)
{
    int ends[2];
    rt_message note;
    input = take_up_to(&input, MAX_INPUT);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    assert_int_equal(write(ends[1], input.pos, input.left), input.left);
    close(ends[1]);
    for (; rt_channel_recv(ends[0], MAX_INPUT, &note) == 0; rt_message_release(&note))
        expect_sound_note(note.type, sw_buffer_text(&note.body));
    rt_message_release(&note);
    close(ends[0]);
}
