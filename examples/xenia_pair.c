/* A Xenia host and a technician in one process. They meet by a code, and the screen shows only under consent.
 *
 *     cc xenia_pair.c $(pkg-config --cflags --libs sealwire)
 *
 * A real program moves each message over a connection, and asks a person before it approves. */
#include <sealwire/xenia.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Everyone knows these. Draw a seed at random and keep it secret; draw a code for each session. */
static const uint8_t host_seed[SW_XENIA_KEY_SIZE] = { 1 }, technician_seed[SW_XENIA_KEY_SIZE] = { 2 };
static const sw_text code = { "7654321", 7 }, channel = { "example", 7 };

static void check(sw_status status)
{
    if (status != SW_OK) {
        fprintf(stderr, "error: %s\n", sw_strerror(status));
        exit(EXIT_FAILURE);
    }
}

static sw_time now(void)
{
    /* A real program also sets now_ns from a monotonic clock, or consent would never expire. */
    return (sw_time){ .unix_ns = (uint64_t)time(NULL) * 1000000000 };
}

static sw_xenia_session *finish(sw_xenia_handshake *handshake)
{
    sw_xenia_options options = { .size = sizeof options, .ordered = true };
    sw_xenia_session *session;
    check(sw_xenia_handshake_result(handshake, &options));
    check(sw_xenia_session_new(&options, &session)); /* a real program then wipes `options` */
    sw_xenia_handshake_free(handshake);
    return session;
}

static void meet(sw_xenia_session **host, sw_xenia_session **technician)
{
    sw_xenia_handshake *h, *t;
    check(sw_xenia_handshake_new(SW_XENIA_HOST, code, channel, host_seed, &h));
    check(sw_xenia_handshake_new(SW_XENIA_TECHNICIAN, code, channel, technician_seed, &t));
    uint8_t up[SW_XENIA_MAX_HANDSHAKE], down[SW_XENIA_MAX_HANDSHAKE];
    size_t up_len, down_len;
    check(sw_xenia_handshake_step(t, (sw_text){ 0 }, up, &up_len));
    while (up_len) {
        check(sw_xenia_handshake_step(h, (sw_text){ (char *)up, up_len }, down, &down_len));
        check(sw_xenia_handshake_step(t, (sw_text){ (char *)down, down_len }, up, &up_len));
    }
    *host = finish(h);
    *technician = finish(t);
}

static void carry(sw_xenia_session *from, sw_xenia_session *to, sw_xenia_message message, const char *what,
                  const char *text)
{
    uint8_t envelope[SW_XENIA_MAX_CONSENT];
    size_t len;
    message.size = sizeof message;
    message.data = (sw_text){ text, strlen(text) };
    sw_status status = sw_xenia_session_seal(from, now(), &message, envelope, sizeof envelope, &len);
    if (status == SW_ERR_NO_CONSENT || status == SW_ERR_REVOKED) {
        printf("%s is held back: %s\n", what, status == SW_ERR_REVOKED ? "revoked" : "no consent yet");
        return;
    }
    check(status);
    sw_xenia_message received = { .size = sizeof received };
    check(sw_xenia_session_open(to, now(), envelope, len, &received));
    printf("%s arrives: %.*s\n", what, (int)received.data.len, received.data.at);
}

int main(void)
{
    sw_xenia_session *host, *technician;
    check(sw_init());
    meet(&host, &technician);

    /* Set `bind` in the last two as well if a third party is to check what was approved. */
    sw_xenia_message frame = { .type = SW_XENIA_FRAME };
    sw_xenia_message request = {
        .type = SW_XENIA_REQUEST, .id = 1, .scope = SW_XENIA_SCOPE_VIEW, .time = (uint64_t)time(NULL) + 600
    };
    sw_xenia_message approval = { .type = SW_XENIA_RESPONSE, .id = 1, .approved = true };
    sw_xenia_message revocation = { .type = SW_XENIA_REVOCATION, .id = 1, .time = (uint64_t)time(NULL) };

    carry(host, technician, frame, "a frame", "too early");
    carry(technician, host, request, "the request", "let me look at the printer");
    carry(host, technician, approval, "the approval", "go ahead");
    carry(host, technician, frame, "a frame", "out of paper");
    carry(host, technician, revocation, "the revocation", "thank you");
    carry(host, technician, frame, "a frame", "too late");

    sw_xenia_session_free(host);
    sw_xenia_session_free(technician);
    return EXIT_SUCCESS;
}
