#include "lwf/node.h"

#include "core/options.h"
#include "core/text.h"
#include "crypto/locked.h"

enum { DEFAULT_MTU = 1350, DEFAULT_SESSIONS = 8, MAX_SESSIONS = 4096, MAX_IN_MEMORY = 16 << 20 };

SW_FIRST_RELEASED(sw_lwf_options, max_message, 104);
SW_FIRST_RELEASED(sw_lwf_store, release, 40);

static bool complete_options(sw_lwf_options *o)
{
    const sw_lwf_store *store = o->store;
    sw_wipe(o->seed, sizeof o->seed);
    o->mtu = o->mtu ? o->mtu : DEFAULT_MTU;
    o->max_sessions = o->max_sessions ? o->max_sessions : DEFAULT_SESSIONS;
    o->max_message = o->max_message ? o->max_message : 1 << 30;
    o->max_message = SW_MIN(o->max_message, store ? UINT64_MAX / 2 : MAX_IN_MEMORY);
    return o->transmit && o->mtu >= SW_LWF_MIN_MTU && o->mtu <= SW_LWF_MAX_MTU &&
           o->max_sessions <= MAX_SESSIONS &&
           (!store || (store->size >= sw_lwf_store_first_size && store->begin));
}

sw_status sw_lwf_node_new(const sw_lwf_options *options, sw_lwf_node **out)
{
    *out = NULL;
    sw_lwf_options ours;
    if (!options || !SW_OPTIONS_READ(sw_lwf_options, &ours, options))
        return SW_ERR_ARGUMENT;
    if (!complete_options(&ours))
        return SW_ERR_ARGUMENT;
    sw_lwf_node *node = sw_locked_new(sizeof *node);
    if (!node)
        return SW_ERR_NO_MEMORY;
    node->options = ours;
    SW_SIZED_READ(sw_lwf_store, &node->store, ours.store ? ours.store : &sw_lwf_memory_store);
    node->outputs = calloc(ours.run_parallel ? SW_LWF_BATCH : 1, sizeof *node->outputs);
    node->sessions = sw_locked_new(ours.max_sessions * sizeof *node->sessions);
    if (!node->outputs || !node->sessions || sw_lwf_self_init(&node->self, options->seed) != SW_OK ||
        (!ours.store && sw_lwf_ledger_new((sw_text){ 0 }, 0, &node->ledger) != SW_OK)) {
        sw_lwf_node_free(node);
        return SW_ERR_NO_MEMORY;
    }
    *out = node;
    return SW_OK;
}

void sw_lwf_node_free(sw_lwf_node *node)
{
    if (!node)
        return;
    sw_lwf_assemblies_release(node);
    sw_lwf_transfers_release(node);
    while (node->dials)
        sw_lwf_dial_forget(node, node->dials);
    sw_lwf_ledger_free(node->ledger);
    sw_lwf_self_release(&node->self);
    free(node->outputs);
    sw_locked_free(node->sessions);
    sw_locked_free(node);
}

/* The stranger with this CellID, or else the one to forget first. */
static sw_lwf_stranger *stranger_slot(sw_lwf_node *node, const uint8_t *cell)
{
    sw_lwf_stranger *oldest = node->strangers;
    for (sw_lwf_stranger *s = node->strangers; s < node->strangers + SW_LWF_STRANGERS; s++) {
        if (s->last_use && sw_lwf_same_cell(s->id.cell, cell))
            return s;
        if (s->last_use < oldest->last_use)
            oldest = s;
    }
    return oldest;
}

static bool find_contact(sw_lwf_node *node, const uint8_t *cell, sw_lwf_peer *peer)
{
    const sw_lwf_contact *contact =
        node->options.find ? node->options.find(node->options.context, cell) : NULL;
    if (!sw_lwf_contact_read(&peer->contact, contact))
        return false;
    peer->verified = true;
    return true;
}

static bool find_peer(sw_lwf_node *node, const sw_lwf_header *header, sw_lwf_peer *peer)
{
    if (find_contact(node, header->source, peer))
        return true;
    const sw_lwf_handshake *dial = sw_lwf_dial_to(node, header->source);
    const sw_lwf_session *session = sw_lwf_session_by_header(node, header);
    if (!session && dial && sw_lwf_session_matches(&dial->session, header))
        session = &dial->session;
    if (session && session->initiator) {
        *peer = session->peer;
        return true;
    }
    /* A contact that was removed is a stranger from then on, in the sessions that it has too. */
    const sw_lwf_stranger *stranger = stranger_slot(node, header->source);
    bool cached = stranger->last_use && sw_lwf_same_cell(stranger->id.cell, header->source);
    if (!node->options.accept_any || (!session && !cached))
        return false;
    *peer = (sw_lwf_peer){ { sizeof peer->contact, .id = session ? session->peer.contact.id : stranger->id },
                           false };
    return true;
}

static void remember_stranger(sw_lwf_node *node, const sw_lwf_id *id)
{
    *stranger_slot(node, id->cell) = (sw_lwf_stranger){ *id, ++node->uses };
}

static sw_lwf_drop receive_card(sw_lwf_node *node, sw_lwf_arrival *a, size_t len)
{
    sw_lwf_drop drop = sw_lwf_frame_card(sw_bytes(a->frame, len), &a->peer.contact.id);
    if (drop || find_contact(node, a->header.source, &a->peer))
        return drop;
    if (node->options.accept_any) {
        remember_stranger(node, &a->peer.contact.id);
        return SW_LWF_KEPT;
    }
    a->peer.contact.neighbour = *a->from;
    sw_lwf_event event = sw_lwf_event_about(SW_LWF_STRANGER, &a->peer, 0);
    sw_lwf_notify(node, &event);
    return SW_LWF_DROP_UNKNOWN_SENDER;
}

static sw_lwf_drop decrypt(sw_lwf_node *node, sw_lwf_arrival *a)
{
    if (a->header.mode == SW_LWF_MODE_A)
        return sw_lwf_session_open(node, a);
    if (a->header.mode == SW_LWF_MODE_CLEAR && !node->options.cleartext)
        return SW_LWF_DROP_CLEARTEXT;
    const sw_lwf_key_pair *keys = NULL;
    if (a->header.mode == SW_LWF_MODE_B && !(keys = sw_lwf_node_stored_keys(node, &a->peer.contact)))
        return SW_LWF_DROP_DECRYPT;
    bool opened =
        sw_lwf_frame_open(&node->self, &a->header, keys ? keys->receive : NULL, a->frame, &a->plaintext);
    return opened ? SW_LWF_KEPT : SW_LWF_DROP_DECRYPT;
}

static sw_lwf_drop dispatch(sw_lwf_node *node, const sw_lwf_arrival *a)
{
    if (sw_lwf_is_message(a->header.type))
        return sw_lwf_assembly_receive(node, a);
    if (a->header.type == SW_LWF_ACK)
        return sw_lwf_transfer_receive_ack(node, a);
    if (sw_lwf_is_datagram(a->header.type)) {
        sw_lwf_event event =
            sw_lwf_event_about(SW_LWF_DATAGRAM, &a->peer, a->session ? a->session->number : 0);
        event.mode = a->header.mode;
        event.message.type = a->header.type;
        event.data = a->plaintext;
        sw_lwf_notify(node, &event);
    } else if (a->header.type == SW_LWF_HEARTBEAT && a->plaintext.len == 1 &&
               a->plaintext.at[0] == SW_LWF_OFFER_WIDE) {
        a->session->wide = sw_lwf_is_stream(&a->session->peer.contact.neighbour);
    } else if (a->plaintext.len) {
        return SW_LWF_DROP_MALFORMED;
    } else if (a->header.type == SW_LWF_CLOSE) {
        sw_lwf_session_end(node, a->session);
    }
    return SW_LWF_KEPT;
}

/* What is known of a frame before its turn comes. */
typedef struct {
    sw_text frame;
    sw_lwf_header header;
    sw_lwf_drop form, signature;
    bool has_signer; /* not if an earlier frame of the batch introduces it */
    sw_lwf_id signer;
} precheck;

static void find_signer(sw_lwf_node *node, precheck *p, const sw_lwf_input *input)
{
    sw_lwf_peer peer;
    *p = (precheck){ .frame = sw_bytes(input->frame, input->len) };
    p->form = sw_lwf_frame_read(p->frame, &p->header);
    if (!p->form && !sw_lwf_same_cell(p->header.destination, node->self.id.cell))
        p->form = SW_LWF_DROP_NOT_OURS;
    if (p->form || p->header.type == SW_LWF_CARD || !find_peer(node, &p->header, &peer))
        return;
    p->has_signer = true;
    p->signer = peer.contact.id;
    sw_wipe(peer.contact.psk, sizeof peer.contact.psk);
}

static void verify_job(void *jobs, size_t index)
{
    precheck *p = (precheck *)jobs + index;
    if (p->has_signer)
        p->signature = sw_lwf_frame_verify(p->frame, &p->signer);
}

static sw_lwf_drop verify(const precheck *p, const sw_lwf_id *sender)
{
    if (p->has_signer && memcmp(&p->signer, sender, sizeof *sender) == 0)
        return p->signature;
    return sw_lwf_frame_verify(p->frame, sender);
}

static sw_lwf_drop receive(sw_lwf_node *node, sw_lwf_arrival *a, const precheck *p)
{
    if (p->form)
        return p->form;
    if (a->header.type == SW_LWF_CARD)
        return receive_card(node, a, p->frame.len);
    if (!find_peer(node, &a->header, &a->peer))
        return SW_LWF_DROP_UNKNOWN_SENDER;
    sw_lwf_drop drop = verify(p, &a->peer.contact.id);
    if (drop)
        return drop;
    a->peer.contact.neighbour = *a->from;
    if (a->header.type >= SW_LWF_HS1 && a->header.type <= SW_LWF_HS3)
        return sw_lwf_handshake_receive(node, a);
    drop = decrypt(node, a);
    if (drop)
        return drop;
    if (!a->peer.verified && !a->session)
        remember_stranger(node, &a->peer.contact.id);
    return dispatch(node, a);
}

static void receive_batch(sw_lwf_node *node, sw_lwf_input *inputs, size_t count)
{
    precheck checks[SW_LWF_BATCH];
    for (size_t i = 0; i < count; i++)
        find_signer(node, &checks[i], &inputs[i]);
    sw_lwf_run_jobs(node, verify_job, checks, count);
    for (size_t i = 0; i < count; i++) {
        sw_lwf_arrival arrival = { .header = checks[i].header,
                                   .frame = inputs[i].frame,
                                   .from = &inputs[i].from };
        inputs[i].drop = receive(node, &arrival, &checks[i]);
        sw_wipe(arrival.peer.contact.psk, SW_LWF_KEY_SIZE);
    }
}

void sw_lwf_node_recv_many(sw_lwf_node *node, sw_time time, sw_lwf_input *inputs, size_t count)
{
    node->time = time;
    for (size_t done = 0; done < count; done += SW_LWF_BATCH)
        receive_batch(node, inputs + done, SW_MIN(count - done, (size_t)SW_LWF_BATCH));
    node->wake_at = 0;
}

sw_lwf_drop sw_lwf_node_recv(sw_lwf_node *node, sw_time time, const sw_lwf_neighbour *from, uint8_t *frame,
                             size_t len)
{
    sw_lwf_input input = { .from = *from, .frame = frame, .len = len };
    sw_lwf_node_recv_many(node, time, &input, 1);
    return input.drop;
}

void sw_lwf_node_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link)
{
    sw_lwf_transfers_link_down(node, link);
    sw_lwf_dials_link_down(node, link);
    sw_lwf_sessions_link_down(node, link);
    node->wake_at = 0;
}

uint64_t sw_lwf_node_deadline(const sw_lwf_node *node)
{
    return node->wake_at;
}

void sw_lwf_node_poll(sw_lwf_node *node, sw_time time)
{
    node->time = time;
    node->wake_at = UINT64_MAX;
    sw_lwf_sessions_poll(node);
    sw_lwf_handshakes_poll(node, sw_lwf_transfers_unanswered);
    sw_lwf_assemblies_poll(node);
    sw_lwf_transfers_poll(node);
}

uint64_t sw_lwf_node_counter(const sw_lwf_node *node, sw_lwf_counter counter)
{
    return (size_t)counter < SW_COUNT(node->counts) ? node->counts[counter] : 0;
}
