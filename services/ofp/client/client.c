#include "services/ofp/client/client.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/log.h"
#include "os/tcp.h"
#include "services/ofp/explain.h"
#include "services/ofp/identity.h"

enum { HANDSHAKE_SECS = 10, MAX_BACKLOG = 2 * SW_OFP_MAX_FRAME };

static uint32_t handshake_ms(const ofp_client *client)
{
    return SW_MIN(client->options->timeout_secs, (uint32_t)HANDSHAKE_SECS) * 1000;
}

static bool make_node(ofp_client *client, const char *directory, const sw_buffer *secret)
{
    uint32_t secs = client->options->timeout_secs;
    sw_ofp_options options = {
        .pinned_only = client->options->pinned_only,
        .handshake_timeout_ms = handshake_ms(client),
        .frame_timeout_ms = secs * 1000,
        .reply_timeout_ms = secs * 1000,
    };
    ofp_identity identity;
    bool made = ofp_identity_load(&identity, directory);
    if (made)
        made = ofp_node_make(options, secret, &identity, &client->node);
    sw_wipe(&identity, sizeof identity);
    return made;
}

static bool load_pins(ofp_client *client, const char *directory)
{
    if (!ofp_pin_file_open(&client->pins, directory))
        return false;
    sw_buffer pins = { 0 };
    ofp_pin_file_list(&client->pins, &pins);
    bool loaded = ofp_set_pins(client->node, &pins);
    sw_buffer_release(&pins);
    return loaded;
}

static bool load_state(ofp_client *client, const sw_buffer *secret)
{
    os_path directory;
    if (!rt_state_directory(client->options->state_directory, "", &directory))
        return false;
    if (!make_node(client, directory.text, secret))
        return false;
    return load_pins(client, directory.text);
}

/* Writes what it can, then waits for something to read. Returns -EPIPE at the end of the stream. */
static int exchange(ofp_client *client)
{
    sw_text output = sw_ofp_link_output(client->link);
    ssize_t n = output.len ? os_tcp_write(client->fd, output.at, output.len) : 0;
    if (output.len > MAX_BACKLOG)
        return -ENOBUFS;
    if (n > 0) /* after a failed write, there may still be a refusal to read */
        sw_ofp_link_sent(client->link, (size_t)n);
    struct pollfd wanted = { .fd = client->fd,
                             .events = n >= 0 && (size_t)n < output.len ? POLLIN | POLLOUT : POLLIN };
    poll(&wanted, 1, os_milliseconds_until(sw_ofp_link_deadline(client->link)));

    char input[65536];
    n = read(client->fd, input, sizeof input);
    if (n > 0)
        sw_ofp_link_feed(client->link, sw_bytes(input, (size_t)n));
    if (n == 0)
        return -EPIPE;
    return n > 0 || errno == EAGAIN ? 0 : -errno;
}

static void explain_loss(const ofp_client *client, int err)
{
    os_say("%s %s", client->options->target.remote.text,
           err == -EPIPE ? "closed the connection" : "dropped the connection");
    os_hint("%s", sw_ofp_link_peer(client->link)
                      ? "it may have acted on the request all the same; its log may say"
                      : "check that it speaks OFP there, and read its log");
}

/* The next event that opens the link or ends our request. NULL after saying why there is none. */
static const sw_ofp_event *wait_for_event(ofp_client *client)
{
    for (;;) {
        const sw_ofp_event *event = sw_ofp_link_next(client->link, os_now());
        int err = event ? 0 : exchange(client);
        if (err) {
            explain_loss(client, err);
            return NULL;
        }
        switch (event ? event->kind : SW_OFP_ANSWERED) {
        case SW_OFP_CLOSED:
        case SW_OFP_ERROR:
            client->error_code = event->code;
            ofp_explain(client->options->target.remote.text, event);
            return NULL;
        case SW_OFP_NO_REPLY:
            os_say("%s did not answer within %u s", client->options->target.remote.text,
                   client->options->timeout_secs);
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

static bool shake_hands(ofp_client *client)
{
    const sw_ofp_event *opened =
        ofp_client_answer(client, ofp_target_dial(&client->options->target, client->node, &client->link));
    if (!opened || !opened->new_pin)
        return opened;
    const sw_ofp_peer *peer = sw_ofp_link_peer(client->link);
    char fingerprint[SW_OFP_FINGERPRINT_TEXT];
    sw_ofp_fingerprint(peer->key, fingerprint);
    if (!ofp_pin_file_add(&client->pins, peer->node_id, peer->key))
        return false;
    os_say("pinned %s, with the fingerprint %s", peer->node_id, fingerprint);
    return true;
}

bool ofp_client_open(ofp_client *client, const ofp_client_options *options)
{
    const sw_remote *remote = &options->target.remote;
    sw_buffer secret = { 0 };
    *client = (ofp_client){ .options = options, .fd = -1 };
    bool loaded = ofp_secret_load(options->secret_file, &secret);
    if (loaded)
        loaded = load_state(client, &secret);
    sw_buffer_release(&secret);
    if (!loaded)
        return false;
    const char *cause;
    client->fd = os_tcp_connect(remote->host, remote->port, handshake_ms(client), &cause);
    if (client->fd < 0) {
        os_say("cannot connect to %s: %s", remote->text, cause);
        os_hint("check the address; a daemon gives its own as listen_addr in /api/network/status");
        return false;
    }
    return shake_hands(client);
}

const sw_ofp_event *ofp_client_answer(ofp_client *client, sw_status asked)
{
    if (asked == SW_OK)
        return wait_for_event(client);
    if (asked == SW_ERR_MALFORMED)
        os_say("cannot send that: OFP carries text, and it is not UTF-8");
    else if (asked == SW_ERR_LIMIT)
        os_say("cannot send that: it is too large for a frame");
    else
        os_say("cannot send that: %s", sw_strerror(asked));
    return NULL;
}

void ofp_client_close(ofp_client *client)
{
    os_close(&client->fd);
    sw_ofp_link_free(client->link);
    sw_ofp_node_free(client->node);
    ofp_pin_file_close(&client->pins);
}
