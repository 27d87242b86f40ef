/* Sends messages. Nothing of a stream is kept: a fragment that is sent again is read again. */
#include "core/options.h"
#include "core/text.h"
#include "lwf/node.h"
#include "lwf/window.h"

enum { MAX_TRANSFERS = 8192, BURST = 8 };

#define REDIAL_AFTER (5 * SW_SECOND)
#define PATIENCE (60 * SW_SECOND)
#define BURST_EVERY SW_MILLISECOND /* without ACKs: slower than a small machine verifies */

struct sw_lwf_transfer {
    sw_lwf_transfer *next;
    sw_lwf_send_options options;
    sw_lwf_peer peer;
    sw_lwf_window window;
    uint64_t session; /* the one in use */
    uint64_t heard_at, progress_at, burst_at;
    bool started, acknowledged, finished;
    sw_status status;
};

static void finish(sw_lwf_transfer *t, sw_status status)
{
    t->finished = true;
    t->status = status;
}

SW_FIRST_RELEASED(sw_lwf_send_options, source, 96);

/* The caller's options, and the contact that they point to. */
typedef struct {
    sw_lwf_send_options options;
    sw_lwf_contact to;
} send_request;

static bool read_request(send_request *request, const sw_lwf_send_options *theirs)
{
    sw_lwf_send_options *ours = &request->options;
    if (!theirs || !SW_OPTIONS_READ(sw_lwf_send_options, ours, theirs))
        return false;
    if (!ours->to)
        return true;
    ours->to = &request->to;
    return sw_lwf_contact_read(&request->to, theirs->to);
}

static sw_status check(sw_lwf_node *node, const sw_lwf_send_options *o, bool (*is_kind)(uint16_t))
{
    if (!is_kind(o->message.type) || !sw_lwf_mode_allowed(o->message.type, o->mode) ||
        (o->session ? o->to || o->mode != SW_LWF_MODE_A : !o->to))
        return SW_ERR_ARGUMENT;
    if (o->mode == SW_LWF_MODE_CLEAR && !node->options.cleartext)
        return SW_ERR_FORBIDDEN;
    return o->session && !sw_lwf_session_by_number(node, o->session) ? SW_ERR_NOT_FOUND : SW_OK;
}

static sw_lwf_session *session_for(sw_lwf_node *node, const sw_lwf_send_options *o)
{
    return o->session ? sw_lwf_session_by_number(node, o->session)
                      : sw_lwf_session_dialled(node, o->to->id.cell);
}

static sw_lwf_header header_for(sw_lwf_node *node, const sw_lwf_send_options *o,
                                const sw_lwf_session *session)
{
    sw_lwf_header header =
        sw_lwf_header_new(&node->self, session ? &session->peer.contact : o->to, o->message.type, o->mode);
    if (o->priority)
        header.flags |= SW_LWF_PRIORITY;
    return header;
}

static sw_status emit(sw_lwf_node *node, const sw_lwf_send_options *o, sw_lwf_session *session,
                      sw_lwf_header *header, size_t len)
{
    if (session)
        return sw_lwf_session_emit(node, session, header, len) ? SW_OK : SW_ERR_EXHAUSTED;
    const sw_lwf_key_pair *keys = NULL;
    if (header->mode == SW_LWF_MODE_B && !(keys = sw_lwf_node_stored_keys(node, o->to)))
        return SW_ERR_AUTH;
    sw_lwf_emit(node, o->to, header, keys ? keys->send : NULL, len);
    return SW_OK;
}

static sw_status send_datagram(sw_lwf_node *node, sw_time time, const sw_lwf_send_options *o)
{
    sw_status status = check(node, o, sw_lwf_is_datagram);
    if (status != SW_OK)
        return status;
    sw_lwf_session *session = o->mode == SW_LWF_MODE_A ? session_for(node, o) : NULL;
    if (o->mode == SW_LWF_MODE_A && !session)
        return SW_ERR_NOT_FOUND;
    if (o->data.len > sw_lwf_room(node->options.mtu, o->mode))
        return SW_ERR_LIMIT;
    node->time = time;
    sw_lwf_header header = header_for(node, o, session);
    if (o->data.len)
        memcpy(sw_lwf_payload(node), o->data.at, o->data.len);
    return emit(node, o, session, &header, o->data.len);
}

sw_status sw_lwf_node_send_datagram(sw_lwf_node *node, sw_time time, const sw_lwf_send_options *options)
{
    send_request request;
    if (!read_request(&request, options))
        return SW_ERR_ARGUMENT;
    sw_status status = send_datagram(node, time, &request.options);
    sw_wipe(&request.to, sizeof request.to);
    return status;
}

static sw_status queue_transfer(sw_lwf_node *node, const sw_lwf_send_options *options)
{
    sw_status status = check(node, options, sw_lwf_is_message);
    if (status != SW_OK)
        return status;
    if (node->transfer_count == MAX_TRANSFERS)
        return SW_ERR_BUSY;
    sw_lwf_transfer *t = calloc(1, sizeof *t), **end = &node->transfers;
    if (!t)
        return SW_ERR_NO_MEMORY;
    t->peer = options->to ? (sw_lwf_peer){ *options->to, true } : session_for(node, options)->peer;
    t->options = *options;
    t->options.to = &t->peer.contact;
    sw_lwf_window_init(&t->window, false);
    while (*end)
        end = &(*end)->next;
    *end = t;
    node->transfer_count++;
    node->wake_at = 0;
    return SW_OK;
}

sw_status sw_lwf_node_send(sw_lwf_node *node, const sw_lwf_send_options *options)
{
    send_request request;
    if (!read_request(&request, options))
        return SW_ERR_ARGUMENT;
    sw_status status = queue_transfer(node, &request.options);
    sw_wipe(&request.to, sizeof request.to);
    return status;
}

static sw_status read_stream(const sw_lwf_send_options *o, uint64_t offset, uint8_t *out, size_t capacity,
                             size_t *len)
{
    size_t given = offset < o->data.len ? SW_MIN(capacity, o->data.len - (size_t)offset) : 0;
    size_t room = o->read ? capacity - given : 0, filled = 0;
    if (given)
        memcpy(out, o->data.at + offset, given);
    sw_status status =
        room ? o->read(o->source, offset + given - o->data.len, out + given, room, &filled) : SW_OK;
    *len = given + SW_MIN(filled, room);
    return status;
}

static sw_status send_piece(sw_lwf_node *node, sw_lwf_transfer *t, sw_lwf_session *session, uint64_t index)
{
    if (index > UINT32_MAX)
        return SW_ERR_LIMIT;
    bool wide = t->window.wide;
    size_t room = sw_lwf_room(wide ? SW_LWF_MAX_FRAME : node->options.mtu, t->options.mode),
           full = room - SW_LWF_FRAGMENT_HEAD;
    size_t most = index || wide ? full : room - SW_LWF_WHOLE_HEAD, len;
    uint8_t *data = sw_lwf_payload(node) + SW_LWF_FRAGMENT_HEAD;
    /* One byte more shows whether it ends. */
    sw_status status = read_stream(&t->options, index * full, data, most + 1, &len);
    if (status != SW_OK)
        return status;
    if (index && !len) /* the peer claims to have more than there is */
        return SW_ERR_VIOLATION;
    sw_lwf_piece piece = { t->options.message, (uint32_t)index, len <= most,
                           sw_bytes(data, len <= most ? len : full) };
    if (piece.last)
        t->window.last = index;
    sw_lwf_header header = header_for(node, &t->options, session);
    len = sw_lwf_piece_write(&piece, wide, &header, sw_lwf_next_frame(node));
    return emit(node, &t->options, session, &header, len);
}

static void introduce(sw_lwf_node *node, const sw_lwf_transfer *t)
{
    sw_lwf_header header = sw_lwf_header_new(&node->self, t->options.to, SW_LWF_CARD, SW_LWF_MODE_CLEAR);
    header.flags |= SW_LWF_PRIORITY;
    header.seq = (uint32_t)sw_load_be(t->options.message.id, 4); /* or a switch takes it for the last one */
    memcpy(sw_lwf_payload(node), node->self.id.card, SW_LWF_CARD_SIZE);
    sw_lwf_emit(node, t->options.to, &header, NULL, SW_LWF_CARD_SIZE);
}

static void send_one_way(sw_lwf_node *node, sw_lwf_transfer *t)
{
    if (!sw_lwf_due(node, t->burst_at))
        return;
    if (t->window.base == 0)
        introduce(node, t);
    for (int i = 0; i < BURST && !t->finished; i++) {
        sw_status status = send_piece(node, t, NULL, t->window.base++);
        if (status != SW_OK || t->window.base > t->window.last)
            finish(t, status);
    }
    t->burst_at = node->time.now_ns + BURST_EVERY;
    sw_lwf_due(node, t->burst_at);
}

static void fill_window(sw_lwf_node *node, sw_lwf_transfer *t, sw_lwf_session *session)
{
    sw_lwf_window *w = &t->window;
    sw_lwf_window_poll(w, node->time.now_ns);
    for (uint64_t index = 0; !t->finished && sw_lwf_window_next(w, &index);) {
        sw_status status = send_piece(node, t, session, index);
        if (status != SW_OK && status != SW_ERR_EXHAUSTED) /* which is a loss like any other */
            finish(t, status);
        node->counts[SW_LWF_RESENDS] += sw_lwf_window_sent(w, index, node->time.now_ns);
    }
    sw_lwf_due(node, sw_lwf_window_deadline(w));
}

static void send_live(sw_lwf_node *node, sw_lwf_transfer *t)
{
    uint64_t now = node->time.now_ns;
    sw_lwf_session *session = session_for(node, &t->options);
    if (!t->started)
        t->progress_at = now;
    t->started = true;
    if (sw_lwf_due(node, t->progress_at + PATIENCE)) {
        finish(t, SW_ERR_TIMEOUT);
    } else if (!session) {
        sw_status status = t->options.session ? SW_ERR_STATE : sw_lwf_dial(node, t->options.to);
        if (status != SW_OK)
            finish(t, status);
    } else {
        if (session->number != t->session) {
            t->session = session->number;
            t->heard_at = now;
            if (session->wide != t->window.wide)
                sw_lwf_window_init(&t->window, session->wide);
            sw_lwf_window_restart(&t->window, session->round_trip);
        }
        /* The old session serves until there is a new one, since the peer may only be slow. */
        if (!t->options.session && !session->wide && sw_lwf_due(node, t->heard_at + REDIAL_AFTER))
            sw_lwf_dial(node, t->options.to);
        fill_window(node, t, session);
    }
}

sw_lwf_drop sw_lwf_transfer_receive_ack(sw_lwf_node *node, const sw_lwf_arrival *a)
{
    static const sw_status outcomes[] = {
        [SW_LWF_COMMITTED] = SW_OK, [SW_LWF_REFUSED] = SW_ERR_REFUSED, [SW_LWF_TRY_LATER] = SW_ERR_BUSY
    };
    sw_reader r = sw_reader_of(a->plaintext);
    sw_lwf_message message;
    sw_read_into(&r, message.id, sizeof message.id);
    uint64_t verdict = sw_read_be(&r, 1), next = sw_read_be(&r, 4);
    if (a->plaintext.len != SW_LWF_ACK_SIZE || verdict > SW_LWF_TRY_LATER)
        return SW_LWF_DROP_MALFORMED;
    sw_lwf_transfer *t = node->transfers;
    while (t && (t->finished || !t->session || !sw_lwf_same_id(&t->options.message, &message) ||
                 !sw_lwf_same_cell(t->peer.contact.id.cell, a->header.source) ||
                 (t->session != a->session->number && verdict == SW_LWF_GO_ON)))
        t = t->next;
    if (!t)
        return SW_LWF_DROP_UNEXPECTED;
    t->acknowledged = true;
    t->heard_at = node->time.now_ns;
    if (verdict != SW_LWF_GO_ON)
        finish(t, outcomes[verdict]);
    else if (sw_lwf_window_acknowledge(&t->window, next, r.pos, node->time.now_ns))
        t->progress_at = node->time.now_ns;
    return SW_LWF_KEPT;
}

void sw_lwf_transfers_unanswered(sw_lwf_node *node, const uint8_t *cell)
{
    for (sw_lwf_transfer *t = node->transfers; t; t = t->next)
        if (t->started && !t->finished && !t->acknowledged && !t->options.session &&
            sw_lwf_same_cell(t->peer.contact.id.cell, cell))
            finish(t, SW_ERR_TIMEOUT);
}

void sw_lwf_transfers_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link)
{
    for (sw_lwf_transfer *t = node->transfers; t; t = t->next)
        if (!t->finished && !t->options.session && sw_lwf_same_neighbour(&t->peer.contact.neighbour, link))
            finish(t, SW_ERR_STATE);
}

static void report(sw_lwf_node *node, const sw_lwf_transfer *t)
{
    sw_lwf_event event = sw_lwf_event_about(SW_LWF_FINISHED, &t->peer, t->session);
    event.mode = t->options.mode;
    event.message = t->options.message;
    event.status = t->status;
    event.source = t->options.source;
    sw_lwf_notify(node, &event);
}

static void send_all(sw_lwf_node *node)
{
    node->batching = node->options.run_parallel;
    for (sw_lwf_transfer *t = node->transfers; t; t = t->next) {
        if (t->finished)
            continue;
        if (t->options.mode == SW_LWF_MODE_A)
            send_live(node, t);
        else
            send_one_way(node, t);
    }
    node->batching = false;
    sw_lwf_flush(node);
}

void sw_lwf_transfers_poll(sw_lwf_node *node)
{
    send_all(node);
    for (sw_lwf_transfer **place = &node->transfers, *t; (t = *place);) {
        if (!t->finished) {
            place = &t->next;
            continue;
        }
        *place = t->next;
        node->transfer_count--;
        report(node, t);
        sw_wipe_and_free(t, sizeof *t);
    }
}

void sw_lwf_transfers_release(sw_lwf_node *node)
{
    for (sw_lwf_transfer *t; (t = node->transfers);) {
        node->transfers = t->next;
        sw_wipe_and_free(t, sizeof *t);
    }
}
