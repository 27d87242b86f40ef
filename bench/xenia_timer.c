/* Times Xenia's public API for xenia.py, as xenia_timer.rs times the xenia-wire crate.
 * For each line "TYPE SIZE COUNT" it answers with the nanoseconds of one seal and of one open. */
#include <sealwire/xenia.h>

#include <float.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { BATCHES = 8, MAX_SIZE = 256 << 10, ROOM = 2 * MAX_SIZE };

static const sw_time now = { .unix_ns = UINT64_C(1700000000000000000) };
static sw_xenia_session *host, *technician;
/* Page-aligned, as large buffers tend to be. On some processors that is the worst case for memcpy. */
static _Alignas(4096) uint8_t payload[MAX_SIZE], envelopes[ROOM];

static void check(sw_status status)
{
    if (status != SW_OK) {
        fprintf(stderr, "xenia_timer: %s\n", sw_strerror(status));
        exit(1);
    }
}

static sw_xenia_session *new_session(sw_xenia_role role, sw_xenia_role peer)
{
    sw_xenia_session *session;
    sw_xenia_options options = {
        .size = sizeof options, .role = role, .key = { 1 }, .seed = { (uint8_t)role }
    };
    sw_xenia_public_key((uint8_t[SW_XENIA_KEY_SIZE]){ (uint8_t)peer }, options.peer_key);
    check(sw_xenia_session_new(&options, &session));
    return session;
}

static void pass(sw_xenia_session *from, sw_xenia_session *to, sw_xenia_message message)
{
    size_t len;
    message.size = sizeof message;
    check(sw_xenia_session_seal(from, now, &message, envelopes, ROOM, &len));
    check(sw_xenia_session_open(to, now, envelopes, len, &message));
}

static uint64_t clock_ns(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (uint64_t)t.tv_sec * 1000000000 + (uint64_t)t.tv_nsec;
}

static void keep_best(double *best, uint64_t start, size_t count)
{
    double ns = (double)(clock_ns() - start) / (double)count;
    *best = ns < *best ? ns : *best;
}

static void report(uint8_t type, size_t size, size_t count)
{
    sw_xenia_message sent = { .size = sizeof sent,
                              .type = type,
                              .data = { (const char *)payload, size },
                              .id = 1,
                              .time = 1700000000000 };
    sw_xenia_message got = { .size = sizeof got };
    double seal_ns = DBL_MAX, open_ns = DBL_MAX;
    size_t len = 0;
    for (int batch = 0; batch < BATCHES; batch++) {
        uint64_t start = clock_ns();
        for (size_t i = 0; i < count; i++)
            check(sw_xenia_session_seal(host, now, &sent, envelopes, ROOM, &len));
        keep_best(&seal_ns, start, count);

        for (size_t i = 0; i < count; i++)
            check(sw_xenia_session_seal(host, now, &sent, envelopes + i * len, ROOM - i * len, &len));
        start = clock_ns();
        for (size_t i = 0; i < count; i++)
            check(sw_xenia_session_open(technician, now, envelopes + i * len, len, &got));
        keep_best(&open_ns, start, count);
    }
    printf("%.1f %.1f\n", seal_ns, open_ns);
    fflush(stdout);
}

int main(void)
{
    check(sw_init());
    host = new_session(SW_XENIA_HOST, SW_XENIA_TECHNICIAN);
    technician = new_session(SW_XENIA_TECHNICIAN, SW_XENIA_HOST);
    pass(technician, host,
         (sw_xenia_message){ .type = SW_XENIA_REQUEST, .id = 1, .time = now.unix_ns / 1000000000 + 60 });
    pass(host, technician, (sw_xenia_message){ .type = SW_XENIA_RESPONSE, .id = 1, .approved = true });
    for (size_t i = 0; i < MAX_SIZE; i++)
        payload[i] = (uint8_t)i;
    for (char line[64], *at; fgets(line, sizeof line, stdin);) {
        size_t type = strtoul(line, &at, 10), size = strtoul(at, &at, 10), count = strtoul(at, NULL, 10);
        check(size <= MAX_SIZE && count ? SW_OK : SW_ERR_ARGUMENT);
        report((uint8_t)type, size, count);
    }
    sw_xenia_session_free(host);
    sw_xenia_session_free(technician);
    return 0;
}
