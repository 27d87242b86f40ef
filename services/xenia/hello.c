#include "services/xenia/hello.h"

#include "core/cursor.h"

enum { RESUMES = 1, RECORDING = 2 };

void xenia_hello_send(xenia_session *session, const xenia_hello *hello)
{
    const xenia_password *password = &hello->password;
    uint8_t payload[1 + sizeof password->channel + sizeof password->secret];
    sw_writer w = { .pos = payload, .left = sizeof payload };
    sw_write_le(&w, (hello->resumes ? RESUMES : 0u) | (hello->recording ? RECORDING : 0u), 1);
    if (hello->resumes && session->role == SW_XENIA_HOST) {
        sw_write(&w, password->channel, sizeof password->channel);
        sw_write(&w, password->secret, sizeof password->secret);
    }
    xenia_session_send(session, XENIA_HELLO, payload, sizeof payload - w.left);
    sw_wipe(payload, sizeof payload);
}

xenia_hello xenia_hello_read(sw_text payload)
{
    sw_reader r = { .pos = (const uint8_t *)payload.at, .left = payload.len };
    uint64_t flags = sw_read_le(&r, 1);
    xenia_hello hello = { .resumes = flags & RESUMES, .recording = flags & RECORDING };
    xenia_password *password = &hello.password;
    const uint8_t *channel = sw_read(&r, sizeof password->channel),
                  *secret = sw_read(&r, sizeof password->secret);
    if (r.err == SW_OK) {
        memcpy(password->channel, channel, sizeof password->channel);
        memcpy(password->secret, secret, sizeof password->secret);
        password->secret_len = sizeof password->secret;
    }
    return hello;
}
