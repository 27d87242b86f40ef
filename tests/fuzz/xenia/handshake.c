/* A handshake in which one message is changed or replaced never gives the technician a key, nor the host,
 * unless it had finished by then. And whatever the program's channel hears first, it answers as rendezvous.h
 * says, and opens only to the two genuine messages. */
#include <sys/socket.h>
#include <unistd.h>

#include "services/xenia/channel.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/xenia/meeting.h"

enum { REPLACED = 4, CHANNEL = 8, AS_TECHNICIAN = 1, VIA_RELAY = 2 };

static void check_handshake(uint64_t mode, sw_reader input)
{
    size_t number = 1 + mode % MEETING_MESSAGES;
    meeting m = meeting_after(number);
    letter original = m.last;
    if (mode & REPLACED) {
        sw_reader bytes = take_up_to(&input, LETTER_SIZE);
        m.last = letter_of(bytes.pos, bytes.left);
    }
    while (has_more(&input)) {
        size_t at = (size_t)sw_read_le(&input, 2) % original.len;
        m.last.bytes[at] ^= (uint8_t)sw_read_le(&input, 1);
    }
    bool intact = sw_text_equal(letter_text(&m.last), letter_text(&original));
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

/* ---- A channel, up to its session ---- */

enum { GREETING, OFFER, ANSWER, PROOF, GENUINE, CUT = 0x40, FLIPPED = 0x80 };

static letter genuine[GENUINE];
static sw_xenia_handshake fixture_host;

typedef struct {
    const xenia_channel *channel;
    unsigned waited, opened, ended;
    xenia_ending ending;
} outcome;

static void waiting(void *context)
{
    ((outcome *)context)->waited++;
}

static void opened(void *context)
{
    assert_non_null(((outcome *)context)->channel->session.library);
    ((outcome *)context)->opened++;
}

static void ended(void *context, xenia_ending ending, const char *why)
{
    assert_true(!((outcome *)context)->channel->side && is_printable(why));
    ((outcome *)context)->ended++;
    ((outcome *)context)->ending = ending;
}

static void record_meeting(void)
{
    meeting m = meeting_after(0);
    fixture_host = *m.host;
    genuine[GREETING] = letter_of(XENIA_MAGIC "T0123456789ab", XENIA_GREETING_SIZE);
    for (size_t i = OFFER; i <= PROOF; i++) {
        assert_true(meeting_step(&m) == SW_OK);
        genuine[i] = m.last;
    }
    meeting_stop(&m);
}

/* Any bytes, or a genuine frame that may be spoilt. No frame is empty. */
static letter next_frame(sw_reader *input)
{
    uint64_t how = sw_read_le(input, 1);
    letter frame = genuine[how % GENUINE];
    if (how & GENUINE) {
        sw_reader bytes = take_up_to(input, (size_t)sw_read_le(input, 1));
        frame = bytes.left ? letter_of(bytes.pos, bytes.left) : frame;
    }
    if (how & CUT)
        frame.len = 1 + (size_t)sw_read_le(input, 2) % (frame.len + 1);
    if (how & FLIPPED) {
        size_t at = (size_t)sw_read_le(input, 2) % frame.len;
        frame.bytes[at] ^= (uint8_t)sw_read_le(input, 1);
    }
    return frame;
}

static bool is_genuine(const letter *frame, size_t which)
{
    return sw_text_equal(letter_text(frame), letter_text(&genuine[which]));
}

static bool is_shaking_hands(const xenia_channel *c)
{
    return c->handshake.phase == XENIA_SHAKING_HANDS && !c->session.library;
}

static void give_frame(xenia_channel *c, const letter *frame)
{
    uint8_t *copy = exact_copy(frame->bytes, frame->len);
    c->side->streams.on_packet(c, copy, frame->len);
    free(copy);
}

/* Returns the answer that a listening host owes, or 0. */
static char check_rendezvous(xenia_channel *c, const outcome *o, sw_reader *input)
{
    bool listening = c->handshake.phase == XENIA_TO_BE_GREETED,
         host = c->side->credentials.role == SW_XENIA_HOST;
    bool joined = false, waits = true;
    for (unsigned waited = 0; waits && has_more(input);) {
        letter frame = next_frame(input);
        int answer = !listening && frame.len == 1 ? frame.bytes[0] : 0;
        joined = listening ? is_genuine(&frame, GREETING) : answer == XENIA_JOINED;
        waits = host && answer == XENIA_WAITING;
        waited += waits;
        give_frame(c, &frame);
        assert_true(is_shaking_hands(c) == joined);
        assert_true(o->waited == waited && o->ended == (!joined && !waits));
        assert_true(!o->ended || o->ending != XENIA_WRONG_CODE);
    }
    return (char)(!listening || waits ? 0 : joined ? XENIA_JOINED : XENIA_NO_SUCH_CHANNEL);
}

/* A technician's randomness is its own, so no recording can open its channel. */
static void check_opening(xenia_channel *c, const outcome *o, sw_reader *input)
{
    const xenia_credentials *side = &c->side->credentials;
    bool host = side->role == SW_XENIA_HOST, intact = host;
    size_t heard = 0;
    if (host)
        c->handshake.library->random = fixture_host.random;
    for (; is_shaking_hands(c) && has_more(input); heard++) {
        letter frame = next_frame(input);
        intact &= is_genuine(&frame, heard ? PROOF : OFFER);
        give_frame(c, &frame);
    }
    assert_true(o->opened == (intact && heard == 2) && o->ended == !c->side);
    assert_true(heard < 2 || o->opened + o->ended == 1);
    bool guessed = o->ended && o->ending == XENIA_WRONG_CODE;
    assert_true(guessed == (side->guesses_left < XENIA_MAX_GUESSES));
    assert_true(!host || !guessed || (heard == 2 && side->guesses_left == XENIA_MAX_GUESSES - 1));
}

static void check_channel(uint64_t mode, sw_reader input)
{
    static const xenia_handlers handlers = { .on_waiting = waiting, .on_open = opened, .on_end = ended };
    static xenia_identity identity;
    if (!genuine[GREETING].len)
        record_meeting();
    memcpy(identity.seed, mode & AS_TECHNICIAN ? TECHNICIAN_SEED : HOST_SEED, sizeof identity.seed);
    xenia_channel c;
    outcome o = { .channel = &c };
    xenia_side side = { .base = event_base_new(),
                        .credentials = { .role = mode & AS_TECHNICIAN ? SW_XENIA_TECHNICIAN : SW_XENIA_HOST,
                                         .identity = &identity,
                                         .guesses_left = XENIA_MAX_GUESSES } };
    xenia_code code;
    memcpy(code.channel, fixture_host.channel, sizeof code.channel);
    memcpy(code.secret, fixture_host.code, sizeof code.secret);
    side.credentials.password = xenia_code_password(&code);
    int pair[2] = { -1, -1 };
    assert_true(side.base && socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair) == 0);
    assert_true(xenia_channel_start(&c, &side, pair[1], mode & (AS_TECHNICIAN | VIA_RELAY), &handlers, &o));

    char due[] = { 0, 0, 0, 1, check_rendezvous(&c, &o, &input) }, said[sizeof due];
    assert_true(side.credentials.guesses_left == XENIA_MAX_GUESSES);
    if (is_shaking_hands(&c))
        check_opening(&c, &o, &input);
    xenia_channel_close(&c, NULL);
    if (due[SW_FRAME_PREFIX])
        assert_true(read(pair[0], said, sizeof said) == sizeof said && memcmp(said, due, sizeof due) == 0);
    close(pair[0]);
    event_base_free(side.base);
}

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    (mode & CHANNEL ? check_channel : check_handshake)(mode, input);
}
