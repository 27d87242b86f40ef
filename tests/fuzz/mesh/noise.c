/* Either message of the handshake, altered on its way. It must be refused, and the true one must then pass.
 */
#include <stdlib.h>

#include "core/text.h"
#include "mesh/noise.h"
#include "tests/fuzz/fuzz.h"

enum { ROOM = 4096 };

static sw_mesh_noise *start(bool initiator)
{
    static sw_mesh_identity identities[2];
    static bool derived;
    for (uint8_t i = 0; !derived && i < 2; i++)
        assert_int_equal(sw_mesh_identity_derive(&identities[i], (uint8_t[SW_MESH_SEED_SIZE]){ i }), SW_OK);
    derived = true;
    return sw_mesh_noise_new(initiator, &identities[initiator], &identities[!initiator].public_key,
                             sw_text_of("prologue"));
}

static sw_status deliver(sw_mesh_noise *reader, const uint8_t *message, size_t len)
{
    uint8_t plain[ROOM], *copy = exact_copy(message, len);
    sw_status err =
        sw_mesh_noise_read(reader, sw_bytes(copy, len), &(sw_writer){ .pos = plain, .left = ROOM });
    free(copy);
    return err;
}

/* The input is a new length or 0, an offset, and the bytes to put there. */
static void deliver_altered(sw_mesh_noise *reader, const uint8_t message[ROOM], size_t len, sw_reader input)
{
    uint8_t altered[ROOM];
    size_t new_len = (size_t)sw_read_le(&input, 2), at = (size_t)sw_read_le(&input, 2) % ROOM;
    if (new_len == 0 || new_len > ROOM)
        new_len = len;
    memcpy(altered, message, ROOM);
    sw_reader patch = take_up_to(&input, ROOM - at);
    if (patch.left)
        memcpy(altered + at, patch.pos, patch.left);
    if (new_len == len && memcmp(altered, message, len) == 0)
        return;
    sw_status err = deliver(reader, altered, new_len);
    EXPECT(err == SW_ERR_AUTH || err == SW_ERR_TRUNCATED, "an altered message gave: %s", sw_strerror(err));
}

static void fuzz(sw_reader input)
{
    sw_mesh_noise *sides[2] = { start(true), start(false) };
    uint8_t send[2][SW_MESH_KEY_SIZE], receive[2][SW_MESH_KEY_SIZE];
    uint64_t altered_turn = sw_read_le(&input, 1) & 1;
    for (size_t turn = 0; turn < 2; turn++) {
        uint8_t message[ROOM] = { 0 };
        sw_writer out = { .pos = message, .left = ROOM };
        assert_int_equal(sw_mesh_noise_write(sides[turn], sw_text_of("payload"), &out), SW_OK);
        if (turn == altered_turn)
            deliver_altered(sides[1 - turn], message, ROOM - out.left, input);
        assert_int_equal(deliver(sides[1 - turn], message, ROOM - out.left), SW_OK);
    }
    for (size_t i = 0; i < 2; i++) {
        sw_mesh_noise_split(sides[i], send[i], receive[1 - i]);
        sw_mesh_noise_free(sides[i]);
    }
    assert_memory_equal(send, receive, sizeof send);
}
