#include "cli/ofp/session.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "cli/ofp/credentials.h"
#include "cli/ofp/explain.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/tcp.h"

enum { HANDSHAKE_SECS = 10, MAX_TIMEOUT_SECS = 86400, MAX_BACKLOG = 2 * SW_OFP_MAX_FRAME };

static bool make_node(ofp_session *s, const cli_call *call, sw_ofp_options options)
{
    sw_buffer secret = { 0 }, pins = { 0 };
    ofp_identity identity;
    os_path directory;
    bool made = ofp_secret_load(call, &secret) && cli_state_directory(call, "", &directory) &&
                ofp_identity_load(&identity, directory.text) && ofp_pin_file_open(&s->pins, directory.text) &&
                ofp_node_make(options, &secret, &identity, &s->node);
    if (made)
        ofp_pin_file_list(&s->pins, &pins);
    made = made && ofp_set_pins(s->node, &pins);
    sw_wipe(&identity, sizeof identity);
    sw_buffer_release(&secret);
    sw_buffer_release(&pins);
    return made;
}

/* Writes what it can, then waits for something to read. Returns -EPIPE at the end of the stream. */
static int exchange(ofp_session *s)
{
    sw_text output = sw_ofp_link_output(s->link);
    ssize_t n = output.len ? os_tcp_write(s->fd, output.at, output.len) : 0;
    if (output.len > MAX_BACKLOG)
        return -ENOBUFS;
    if (n > 0) /* after a failed write, there may still be a refusal to read */
        sw_ofp_link_sent(s->link, (size_t)n);
    struct pollfd wanted = { .fd = s->fd,
                             .events = n >= 0 && (size_t)n < output.len ? POLLIN | POLLOUT : POLLIN };
    poll(&wanted, 1, os_milliseconds_until(sw_ofp_link_deadline(s->link)));

    char input[65536];
    n = read(s->fd, input, sizeof input);
    if (n > 0)
        sw_ofp_link_feed(s->link, sw_bytes(input, (size_t)n));
    return n > 0 || (n < 0 && errno == EAGAIN) ? 0 : n ? -errno : -EPIPE;
}

static void explain_loss(const ofp_session *s, int err)
{
    os_say("%s %s", s->target.remote.text,
           err == -EPIPE ? "closed the connection" : "dropped the connection");
    os_hint("%s", sw_ofp_link_peer(s->link) ? "it may have acted on the request all the same; its log may say"
                                            : "check that it speaks OFP there, and read its log");
}

/* The next event that opens the link or ends our request. NULL after saying why there is none. */
static const sw_ofp_event *wait_for_event(ofp_session *s)
{
    for (;;) {
        const sw_ofp_event *event = sw_ofp_link_next(s->link, os_now());
        int err = event ? 0 : exchange(s);
        if (err) {
            explain_loss(s, err);
            return NULL;
        }
        switch (event ? event->kind : SW_OFP_ANSWERED) {
        case SW_OFP_CLOSED:
        case SW_OFP_ERROR:
            ofp_explain(s->target.remote.text, event);
            return NULL;
        case SW_OFP_NO_REPLY:
            os_say("%s did not answer within %u s", s->target.remote.text, s->timeout_secs);
            os_hint("it may act on the request all the same; --timeout waits longer");
            return NULL;
        case SW_OFP_OPENED:
        case SW_OFP_PONG:
        case SW_OFP_AGENTS:
        case SW_OFP_REPLY:
            return event;
        default:
            break;
        }
    }
}

static bool shake_hands(ofp_session *s)
{
    const sw_ofp_event *opened = ofp_session_answer(s, ofp_target_dial(&s->target, s->node, &s->link));
    if (!opened || !opened->new_pin)
        return opened;
    const sw_ofp_peer *peer = sw_ofp_link_peer(s->link);
    char fingerprint[SW_OFP_FINGERPRINT_TEXT];
    sw_ofp_fingerprint(peer->key, fingerprint);
    if (!ofp_pin_file_add(&s->pins, peer->node_id, peer->key))
        return false;
    os_say("pinned %s, with the fingerprint %s", peer->node_id, fingerprint);
    return true;
}

int ofp_session_open(ofp_session *s, const cli_call *call, uint32_t default_timeout_secs)
{
    *s = (ofp_session){ .timeout_secs = default_timeout_secs, .fd = -1 };
    if (!ofp_target_parse(call, call->arguments[0], &s->target) ||
        !cli_number(call, "timeout", 1, MAX_TIMEOUT_SECS, &s->timeout_secs))
        return CLI_USAGE;
    sw_ofp_options options = {
        .pinned_only = cli_value(call, "pinned-only"),
        .handshake_timeout_ms = SW_MIN(s->timeout_secs, (uint32_t)HANDSHAKE_SECS) * 1000,
        .frame_timeout_ms = s->timeout_secs * 1000,
        .reply_timeout_ms = s->timeout_secs * 1000,
    };
    if (!make_node(s, call, options))
        return CLI_FAILED;
    const char *cause;
    s->fd =
        os_tcp_connect(s->target.remote.host, s->target.remote.port, options.handshake_timeout_ms, &cause);
    if (s->fd < 0) {
        os_say("cannot connect to %s: %s", s->target.remote.text, cause);
        os_hint("check the address; a daemon gives its own as listen_addr in /api/network/status");
    }
    return s->fd >= 0 && shake_hands(s) ? CLI_OK : CLI_FAILED;
}

const sw_ofp_event *ofp_session_answer(ofp_session *s, sw_status asked)
{
    if (asked == SW_OK)
        return wait_for_event(s);
    os_say("cannot send that: %s", asked == SW_ERR_MALFORMED ? "OFP carries text, and it is not UTF-8"
                                   : asked == SW_ERR_LIMIT   ? "it is too large for a frame"
                                                             : sw_strerror(asked));
    return NULL;
}

void ofp_session_close(ofp_session *s)
{
    os_close(&s->fd);
    sw_ofp_link_free(s->link);
    sw_ofp_node_free(s->node);
    ofp_pin_file_close(&s->pins);
}
