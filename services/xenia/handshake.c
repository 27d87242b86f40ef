#include "services/xenia/handshake.h"

#include "core/cursor.h"
#include "crypto/sha256.h"

static void write_greeting(uint8_t greeting[XENIA_GREETING_SIZE], const xenia_password *password,
                           uint8_t side)
{
    sw_writer w = { .pos = greeting, .left = XENIA_GREETING_SIZE };
    sw_write(&w, XENIA_MAGIC, XENIA_MAGIC_SIZE);
    sw_write_le(&w, side, 1);
    sw_write(&w, password->channel, sizeof password->channel);
}

void xenia_handshake_start(xenia_handshake *h, xenia_credentials *credentials, rt_stream *stream,
                           bool dialled)
{
    *h =
        (xenia_handshake){ credentials, stream, .phase = dialled ? XENIA_TO_BE_JOINED : XENIA_TO_BE_GREETED };
    if (!dialled)
        return;
    uint8_t greeting[XENIA_GREETING_SIZE];
    write_greeting(greeting, &credentials->password,
                   credentials->role == SW_XENIA_HOST ? XENIA_AS_HOST : XENIA_AS_TECHNICIAN);
    rt_stream_send(stream, greeting, sizeof greeting);
}

static xenia_step fail(xenia_handshake *h, xenia_step step, const char *fault)
{
    h->fault = fault;
    return step;
}

static void send_byte(xenia_handshake *h, uint8_t byte)
{
    rt_stream_send(h->stream, &byte, 1);
}

/* After a wrong guess, one byte comes in place of the host's proof: how many guesses are left. */
static xenia_step shake_hands(xenia_handshake *h, sw_text frame)
{
    xenia_credentials *credentials = h->credentials;
    bool is_host = credentials->role == SW_XENIA_HOST;
    if (!is_host && frame.len == 1) {
        credentials->guesses_left = SW_MIN((uint8_t)frame.at[0], XENIA_MAX_GUESSES - 1);
        return fail(h, XENIA_STEP_WRONG_CODE, "the code is wrong");
    }
    uint8_t out[SW_XENIA_MAX_HANDSHAKE];
    size_t out_len;
    sw_status status = sw_xenia_handshake_step(h->library, frame, out, &out_len);
    if (out_len)
        rt_stream_send(h->stream, out, out_len);
    if (status == SW_ERR_AUTH && is_host) {
        credentials->guesses_left--;
        send_byte(h, (uint8_t)credentials->guesses_left);
        return fail(h, XENIA_STEP_WRONG_CODE, "the code is wrong");
    }
    return status == SW_OK ? XENIA_STEP_TAKEN : fail(h, XENIA_STEP_FAILED, "the handshake failed");
}

static xenia_step join(xenia_handshake *h)
{
    const xenia_credentials *credentials = h->credentials;
    const xenia_password *password = &credentials->password;
    h->phase = XENIA_SHAKING_HANDS;
    if (sw_xenia_handshake_new(credentials->role, sw_bytes(password->secret, password->secret_len),
                               sw_bytes(password->channel, sizeof password->channel),
                               credentials->identity->seed, &h->library) != SW_OK)
        return fail(h, XENIA_STEP_FAILED, "out of memory");
    if (credentials->role == SW_XENIA_TECHNICIAN && shake_hands(h, (sw_text){ 0 }) != XENIA_STEP_TAKEN)
        return XENIA_STEP_FAILED;
    return XENIA_STEP_JOINED;
}

static xenia_step take_greeting(xenia_handshake *h, sw_text frame)
{
    uint8_t wanted[XENIA_GREETING_SIZE];
    write_greeting(wanted, &h->credentials->password, XENIA_AS_TECHNICIAN);
    if (frame.len != sizeof wanted || !sw_secrets_equal(frame.at, wanted, sizeof wanted)) {
        send_byte(h, XENIA_NO_SUCH_CHANNEL);
        return fail(h, XENIA_STEP_TURNED_AWAY, "it came for another code");
    }
    send_byte(h, XENIA_JOINED);
    return join(h);
}

static xenia_step take_answer(xenia_handshake *h, sw_text frame)
{
    int answer = frame.len == 1 ? frame.at[0] : 0;
    if (answer == XENIA_JOINED)
        return join(h);
    if (answer == XENIA_WAITING && h->credentials->role == SW_XENIA_HOST)
        return XENIA_STEP_WAITING;
    if (answer == XENIA_NO_SUCH_CHANNEL)
        return fail(h, XENIA_STEP_TURNED_AWAY,
                    "nobody waits there with that code: it may be used, expired or mistyped");
    if (answer == XENIA_EXPIRED)
        return fail(h, XENIA_STEP_TURNED_AWAY, "it will wait no longer");
    if (answer == XENIA_FULL)
        return fail(h, XENIA_STEP_FAILED, "it is full");
    return fail(h, XENIA_STEP_FAILED, "it does not speak this protocol");
}

xenia_step xenia_handshake_take(xenia_handshake *h, sw_text frame)
{
    if (h->phase == XENIA_TO_BE_GREETED)
        return take_greeting(h, frame);
    if (h->phase == XENIA_TO_BE_JOINED)
        return take_answer(h, frame);
    return shake_hands(h, frame);
}
