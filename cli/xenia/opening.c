/* A channel's rendezvous and handshake. */

#include "cli/xenia/channel.h"
#include "core/cursor.h"
#include "crypto/sha256.h"
#include "os/clock.h"

enum { HANDSHAKE_SECS = 10 };

static void write_greeting(uint8_t greeting[XENIA_GREETING_SIZE], const xenia_code *code, uint8_t side)
{
    sw_writer w = { .pos = greeting, .left = XENIA_GREETING_SIZE };
    sw_write(&w, XENIA_MAGIC, XENIA_MAGIC_SIZE);
    sw_write_le(&w, side, 1);
    sw_write(&w, code->channel, sizeof code->channel);
}

void xenia_greet(xenia_channel *c)
{
    uint8_t greeting[XENIA_GREETING_SIZE];
    write_greeting(greeting, &c->side->code,
                   c->side->role == SW_XENIA_HOST ? XENIA_AS_HOST : XENIA_AS_TECHNICIAN);
    xenia_channel_put(c, greeting, sizeof greeting);
}

/* In place of the host's proof comes one byte: how many guesses are left. */
static void refuse_guess(xenia_channel *c)
{
    xenia_channel_put(c, &(uint8_t){ (uint8_t)--c->side->guesses_left }, 1);
    xenia_channel_end(c, XENIA_WRONG_CODE, "the code is wrong");
}

static void take_refusal(xenia_channel *c, uint8_t guesses_left)
{
    c->side->guesses_left = SW_MIN(guesses_left, XENIA_MAX_GUESSES - 1);
    xenia_channel_end(c, XENIA_WRONG_CODE, "the code is wrong");
}

static void shake_hands(xenia_channel *c, const uint8_t *frame, size_t len)
{
    bool host = c->side->role == SW_XENIA_HOST;
    uint8_t out[SW_XENIA_MAX_HANDSHAKE];
    size_t out_len;
    if (!host && len == 1) {
        take_refusal(c, frame[0]);
        return;
    }
    sw_status status = sw_xenia_handshake_step(c->handshake, sw_bytes(frame, len), out, &out_len);
    if (out_len)
        xenia_channel_put(c, out, out_len);
    if (status == SW_ERR_AUTH && host)
        refuse_guess(c);
    else if (status != SW_OK || !xenia_open_session(c))
        xenia_channel_end(c, XENIA_BROKEN, "the handshake failed");
    else if (c->phase == XENIA_OPEN)
        c->side->handlers->opened(c->side->context, c);
}

static void join(xenia_channel *c)
{
    const xenia_side *side = c->side;
    c->phase = XENIA_SHAKING_HANDS;
    c->deadline = os_now() + HANDSHAKE_SECS * SW_SECOND;
    if (sw_xenia_handshake_new(side->role, (sw_text){ side->code.secret, sizeof side->code.secret },
                               (sw_text){ side->code.channel, sizeof side->code.channel },
                               side->identity->seed, &c->handshake) != SW_OK)
        xenia_channel_end(c, XENIA_BROKEN, "out of memory");
    else if (side->role == SW_XENIA_TECHNICIAN)
        shake_hands(c, NULL, 0);
}

static void take_greeting(xenia_channel *c, const uint8_t *frame, size_t len)
{
    uint8_t wanted[XENIA_GREETING_SIZE];
    write_greeting(wanted, &c->side->code, XENIA_AS_TECHNICIAN);
    bool right = len == sizeof wanted && sw_secrets_equal(frame, wanted, sizeof wanted);
    xenia_channel_put(c, &(uint8_t){ right ? XENIA_JOINED : XENIA_NO_SUCH_CHANNEL }, 1);
    if (right)
        join(c);
    else
        xenia_channel_end(c, XENIA_TURNED_AWAY, "it came for another code");
}

static void take_answer(xenia_channel *c, uint8_t answer)
{
    if (answer == XENIA_JOINED) {
        join(c);
    } else if (answer == XENIA_WAITING && c->side->role == SW_XENIA_HOST) {
        c->deadline = UINT64_MAX; /* the code has its own */
        c->side->handlers->waiting(c->side->context);
    } else {
        xenia_channel_end(
            c, answer == XENIA_NO_SUCH_CHANNEL || answer == XENIA_EXPIRED ? XENIA_TURNED_AWAY : XENIA_BROKEN,
            answer == XENIA_NO_SUCH_CHANNEL
                ? "nobody waits there with that code: it may be used, expired or mistyped"
            : answer == XENIA_EXPIRED ? "it will wait no longer"
            : answer == XENIA_FULL    ? "it is full"
                                      : "it does not speak this protocol");
    }
}

void xenia_take_opening(xenia_channel *c, const uint8_t *frame, size_t len)
{
    if (c->phase == XENIA_TO_BE_GREETED)
        take_greeting(c, frame, len);
    else if (c->phase == XENIA_TO_BE_JOINED)
        take_answer(c, len == 1 ? frame[0] : 0);
    else
        shake_hands(c, frame, len);
}
