#include "services/ofp/parent/pin_server.h"

#include <errno.h>
#include <sys/inotify.h>

#include "crypto/base64.h"
#include "os/log.h"
#include "services/ofp/parent/to_worker.h"

enum { MIN_LOCK_PATIENCE_MS = 1000, MAX_LOCK_PATIENCE_MS = 10000 };

static int open_descriptors(ofp_pin_server *server, const char *directory, os_fds *fds)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    server->channel = ends[0];
    fds->fd[fds->count++] = ends[1];
    int watch = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (watch < 0)
        return -errno;
    fds->fd[fds->count++] = watch;
    return inotify_add_watch(watch, directory, IN_CLOSE_WRITE | IN_MOVE | IN_DELETE) < 0 ? -errno : 0;
}

static void list_pins(ofp_pin_server *server, sw_buffer *list)
{
    server->listed = server->file.reads;
    ofp_pin_file_list(&server->file, list);
}

/* The watch is made before the pins are read, so that no change falls between. */
bool ofp_pin_server_open(ofp_pin_server *server, const char *directory, const sw_ofp_options *node,
                         os_fds *fds, sw_buffer *list)
{
    int err = open_descriptors(server, directory, fds);
    if (err) {
        os_say("cannot watch %s for changes to the pins: %s", directory, strerror(-err));
        return false;
    }
    if (!ofp_pin_file_open(&server->file, directory))
        return false;
    /* Every peer waits meanwhile. */
    unsigned patience_ms = SW_MAX(node->handshake_timeout_ms / 10, (unsigned)MIN_LOCK_PATIENCE_MS);
    server->file.patience_ms = SW_MIN(patience_ms, (unsigned)MAX_LOCK_PATIENCE_MS);
    server->pinned_only = node->pinned_only;
    list_pins(server, list);
    return true;
}

/* If the file is damaged or cannot be written, the pins in memory stay in force. */
static bool on_add(ofp_pin_server *server, const ofp_pin_message *pin)
{
    uint8_t raw[SW_OFP_KEY_SIZE];
    if (!pin || server->pinned_only || !ofp_is_node_id(pin->node_id))
        return false;
    if (!sw_base64_decode(raw, sizeof raw, sw_bytes(pin->key, strnlen(pin->key, sizeof pin->key))))
        return false;
    ofp_pin_file_add(&server->file, pin->node_id, pin->key);
    return rt_channel_send(server->channel, OFP_PINS_DONE, NULL, 0, NULL) == 0;
}

static bool on_list(ofp_pin_server *server)
{
    ofp_pin_file_refresh(&server->file);
    if (server->listed == server->file.reads)
        return rt_channel_send(server->channel, OFP_PINS_DONE, NULL, 0, NULL) == 0;
    sw_buffer list = { 0 };
    list_pins(server, &list);
    int err = list.err ? -ENOMEM : rt_channel_send(server->channel, OFP_LIST_PINS, list.data, list.len, NULL);
    sw_buffer_release(&list);
    return !err;
}

bool ofp_pin_server_answer(ofp_pin_server *server)
{
    rt_message message;
    bool answered = false;
    int err = rt_channel_recv(server->channel, OFP_MAX_MESSAGE, &message);
    if (!err && message.type == OFP_ADD_PIN)
        answered = on_add(server, rt_message_body(&message, sizeof(ofp_pin_message)));
    else if (!err && message.type == OFP_LIST_PINS)
        answered = on_list(server);
    rt_message_release(&message);
    return answered;
}

void ofp_pin_server_close(ofp_pin_server *server)
{
    os_close(&server->channel);
    ofp_pin_file_close(&server->file);
}
