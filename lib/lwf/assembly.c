/* Puts the fragments of messages in order for the store, and acknowledges them. */
#include "core/text.h"
#include "lwf/node.h"

enum { MAX_HELD = 16 << 20, ACK_EVERY = 16, ACK_WIDE_EVERY = 4 };

#define ACK_DELAY (10 * SW_MILLISECOND)
#define LOSSY_ACK_DELAY SW_MILLISECOND
#define IDLE (120 * SW_SECOND)
#define UNKNOWN UINT64_MAX

typedef struct {
    size_t len;
    char data[];
} fragment;

struct sw_lwf_assembly {
    uint8_t cell[SW_LWF_CELL_SIZE];
    sw_lwf_message message;
    sw_lwf_mode mode;
    bool wide, lossy;
    void *draft;
    uint64_t skip;            /* the bytes from `next` on that the store has from an earlier draft */
    size_t cut;               /* of a message that was resumed, the size of each fragment but the last */
    uint64_t next, last, end; /* the lowest missing, that marked last, and one past the highest seen */
    uint64_t room;            /* in bytes */
    fragment *held[SW_LWF_WINDOW];
    uint64_t session, heard_at, ack_at;
    unsigned unacknowledged;
};

static uint64_t session_of(const sw_lwf_arrival *a)
{
    return a->session ? a->session->number : 0;
}

/* Returns the bitmap, which is empty. */
static uint8_t *write_ack(sw_lwf_node *node, const sw_lwf_message *message, sw_lwf_verdict status,
                          uint64_t next)
{
    sw_writer w = { .pos = sw_lwf_payload(node), .left = SW_LWF_ACK_SIZE };
    sw_write(&w, message->id, sizeof message->id);
    sw_write_be(&w, status, 1);
    sw_write_be(&w, next, 4);
    return memset(w.pos, 0, w.left);
}

static void acknowledge(sw_lwf_node *node, sw_lwf_assembly *m)
{
    sw_lwf_session *session = sw_lwf_session_by_number(node, m->session);
    m->unacknowledged = 0;
    m->ack_at = UNKNOWN;
    if (!session)
        return;
    uint8_t *bitmap = write_ack(node, &m->message, SW_LWF_GO_ON, m->next);
    for (uint64_t i = 0; m->next + i < m->end; i++)
        if (m->held[(m->next + i) % SW_LWF_WINDOW])
            bitmap[i / 8] |= (uint8_t)(0x80 >> i % 8);
    sw_lwf_session_signal(node, session, SW_LWF_ACK, SW_LWF_ACK_SIZE);
}

static void answer(sw_lwf_node *node, const sw_lwf_arrival *a, const sw_lwf_message *message,
                   sw_lwf_verdict verdict, uint64_t next)
{
    if (!a->session)
        return;
    write_ack(node, message, verdict, next);
    sw_lwf_session_signal(node, a->session, SW_LWF_ACK, SW_LWF_ACK_SIZE);
}

/* Without this memory, the stragglers of a message would open it again. The store itself knows the MESSAGEs
 * and RECEIPTs that it has committed, and a FETCH must count on whichever session it comes. */
static void conclude(sw_lwf_node *node, const sw_lwf_arrival *a, const sw_lwf_message *message,
                     sw_lwf_verdict verdict, uint64_t next)
{
    answer(node, a, message, verdict, next);
    if (verdict == SW_LWF_COMMITTED && message->type != SW_LWF_BUNDLE)
        return;
    sw_lwf_outcome *outcome = &node->outcomes[node->next_outcome++ % SW_LWF_OUTCOMES];
    *outcome = (sw_lwf_outcome){ { 0 },         *message, a->header.mode,          verdict,
                                 session_of(a), next,     node->time.now_ns + IDLE };
    memcpy(outcome->cell, a->header.source, sizeof outcome->cell);
}

/* For a message that was turned away, index 0 or another session is a new attempt, and is judged anew. */
static const sw_lwf_outcome *find_outcome(sw_lwf_node *node, const sw_lwf_arrival *a,
                                          const sw_lwf_piece *piece)
{
    for (sw_lwf_outcome *o = node->outcomes; o < node->outcomes + SW_LWF_OUTCOMES; o++) {
        if (o->until <= node->time.now_ns || !sw_lwf_same_id(&o->message, &piece->message) ||
            o->mode != a->header.mode || !sw_lwf_same_cell(o->cell, a->header.source))
            continue;
        bool straggler = piece->index != 0 && o->session == session_of(a);
        if (o->verdict == SW_LWF_COMMITTED ? o->message.type == piece->message.type : straggler)
            return o;
        o->until = 0;
    }
    return NULL;
}

static void drop_held(sw_lwf_node *node, fragment **held)
{
    if (!*held)
        return;
    node->held_bytes -= (*held)->len;
    sw_wipe_and_free(*held, sizeof **held + (*held)->len);
    *held = NULL;
}

static void release(sw_lwf_node *node, sw_lwf_assembly **slot)
{
    sw_lwf_assembly *m = *slot;
    for (size_t i = 0; i < SW_LWF_WINDOW; i++)
        drop_held(node, &m->held[i]);
    node->store.release(m->draft);
    free(m);
    *slot = NULL;
}

/* The slot of this message, or a free one that the peer may take, or NULL. */
static sw_lwf_assembly **find_slot(sw_lwf_node *node, const sw_lwf_arrival *a, const sw_lwf_message *message)
{
    sw_lwf_assembly **vacant = NULL;
    size_t of_peer = 0;
    for (sw_lwf_assembly **m = node->assemblies; m < node->assemblies + SW_LWF_ASSEMBLIES; m++) {
        if (!*m) {
            vacant = m;
        } else if (sw_lwf_same_cell((*m)->cell, a->header.source)) {
            if (sw_lwf_same_id(&(*m)->message, message) && (*m)->mode == a->header.mode)
                return m;
            of_peer++;
        }
    }
    return of_peer < SW_LWF_ASSEMBLIES_PER_PEER ? vacant : NULL;
}

static sw_lwf_verdict begin(sw_lwf_node *node, const sw_lwf_arrival *a, const sw_lwf_message *message,
                            bool wide, sw_lwf_assembly **slot)
{
    sw_lwf_assembly *m = malloc(sizeof *m);
    if (!m)
        return SW_LWF_TRY_LATER;
    uint64_t room = node->options.max_message;
    if (message->type != SW_LWF_MESSAGE) /* a bundle's own frames come on top of the content */
        room += room / 256 + 1024;
    *m = (sw_lwf_assembly){ .message = *message,
                            .mode = a->header.mode,
                            .wide = wide,
                            .last = UNKNOWN,
                            .room = room,
                            .ack_at = UNKNOWN };
    memcpy(m->cell, a->header.source, sizeof m->cell);
    sw_lwf_event event = sw_lwf_event_about(SW_LWF_RECEIVED, &a->peer, session_of(a));
    event.mode = m->mode;
    event.message = *message;
    sw_lwf_verdict verdict =
        node->store.begin(node->options.store ? node->options.context : node, &event, &m->draft);
    if (verdict != SW_LWF_GO_ON) {
        free(m);
        return verdict;
    }
    *slot = m;
    if (node->store.resume)
        m->skip = node->store.resume(m->draft);
    return verdict;
}

static sw_lwf_verdict append(sw_lwf_node *node, sw_lwf_assembly *m, sw_text data, sw_lwf_drop *drop)
{
    if (m->next++ == 0 && m->message.type == SW_LWF_MESSAGE && data.len)
        m->room += 1U + (uint8_t)data.at[0]; /* the name is not content */
    if (data.len > m->room) {
        *drop = SW_LWF_DROP_TOO_LARGE;
        return SW_LWF_REFUSED;
    }
    m->room -= data.len;
    size_t skipped = (size_t)SW_MIN(m->skip, data.len);
    m->skip -= skipped;
    data = (sw_text){ data.at + skipped, data.len - skipped };
    return data.len ? node->store.write(m->draft, data) : SW_LWF_GO_ON;
}

static sw_lwf_verdict advance(sw_lwf_node *node, sw_lwf_assembly *m, sw_text data, sw_lwf_drop *drop)
{
    sw_lwf_verdict verdict = append(node, m, data, drop);
    for (fragment **held; verdict == SW_LWF_GO_ON && *(held = &m->held[m->next % SW_LWF_WINDOW]);) {
        verdict = append(node, m, sw_bytes((*held)->data, (*held)->len), drop);
        drop_held(node, held);
    }
    if (verdict != SW_LWF_GO_ON || m->next <= m->last)
        return verdict;
    if (m->skip) { /* it is shorter than it was */
        *drop = SW_LWF_DROP_INCONSISTENT;
        return SW_LWF_REFUSED;
    }
    verdict = node->store.commit(m->draft);
    return verdict == SW_LWF_GO_ON ? SW_LWF_TRY_LATER : verdict;
}

static sw_lwf_drop hold(sw_lwf_node *node, sw_lwf_assembly *m, const sw_lwf_piece *piece)
{
    if (piece->index - m->next >= SW_LWF_WINDOW || node->held_bytes + piece->data.len > MAX_HELD)
        return SW_LWF_DROP_WINDOW;
    fragment *held = malloc(sizeof *held + piece->data.len);
    if (!held)
        return SW_LWF_DROP_NO_MEMORY;
    held->len = piece->data.len;
    memcpy(held->data, piece->data.at, held->len);
    node->held_bytes += held->len;
    m->held[piece->index % SW_LWF_WINDOW] = held;
    return SW_LWF_KEPT;
}

/* Moves past the fragments that the store has, once one of them shows their size. False until then. */
static bool resume(sw_lwf_assembly *m, const sw_lwf_piece *piece)
{
    if (!m->skip || m->cut)
        return true;
    if (piece->last)
        return piece->index == 0;
    m->cut = piece->data.len;
    m->next = m->end = SW_MIN((m->skip - 1) / m->cut, (uint64_t)UINT32_MAX);
    uint64_t passed = m->next * m->cut;
    m->skip -= passed;
    if (passed) /* with room for the longest name, which is among them */
        m->room -= SW_MIN(m->room, passed - SW_MIN(passed, UINT64_C(256)));
    return true;
}

static bool is_consistent(const sw_lwf_assembly *m, const sw_lwf_piece *piece)
{
    return sw_lwf_piece_fits(piece, &m->message) && (!m->cut || piece->last || piece->data.len == m->cut);
}

static sw_lwf_verdict take(sw_lwf_node *node, sw_lwf_assembly *m, const sw_lwf_piece *piece,
                           sw_lwf_drop *drop)
{
    if (is_consistent(m, piece) && !resume(m, piece))
        return SW_LWF_GO_ON;
    uint64_t index = piece->index;
    bool repeated = index < m->next || (index < m->end && m->held[index % SW_LWF_WINDOW]);
    bool misplaced = index > m->last || (piece->last && (m->last != UNKNOWN || index < m->end));
    if (!is_consistent(m, piece) || (misplaced && !repeated)) {
        *drop = SW_LWF_DROP_INCONSISTENT;
        return SW_LWF_REFUSED;
    }
    if (repeated)
        return SW_LWF_GO_ON;
    if (index > m->next)
        *drop = hold(node, m, piece);
    if (*drop)
        return SW_LWF_GO_ON;
    m->end = SW_MAX(m->end, index + 1);
    if (piece->last)
        m->last = index;
    return index == m->next ? advance(node, m, piece->data, drop) : SW_LWF_GO_ON;
}

/* An ACK costs a signature, so even an urgent one waits for the next poll, and serves all frames until then.
 */
static void schedule_ack(sw_lwf_node *node, sw_lwf_assembly *m, bool urgent)
{
    uint64_t delay = m->lossy ? LOSSY_ACK_DELAY : ACK_DELAY;
    m->unacknowledged++;
    if (urgent || m->unacknowledged >= (m->wide ? (unsigned)ACK_WIDE_EVERY : ACK_EVERY))
        delay = 0;
    m->ack_at = SW_MIN(m->ack_at, node->time.now_ns + delay);
}

static sw_lwf_drop continue_with(sw_lwf_node *node, sw_lwf_assembly **slot, const sw_lwf_arrival *a,
                                 const sw_lwf_piece *piece)
{
    sw_lwf_assembly *m = *slot;
    sw_lwf_drop drop = SW_LWF_KEPT;
    uint64_t end = m->end;
    m->session = session_of(a);
    m->heard_at = node->time.now_ns;
    sw_lwf_verdict verdict = take(node, m, piece, &drop);
    if (verdict != SW_LWF_GO_ON) {
        conclude(node, a, &m->message, verdict, m->next);
        release(node, slot);
    } else if (a->session) {
        m->lossy |= m->end > m->next;
        schedule_ack(node, m, piece->index != end || m->end != end + 1); /* a gap, a resend or a resumption */
    }
    return drop;
}

sw_lwf_drop sw_lwf_assembly_receive(sw_lwf_node *node, const sw_lwf_arrival *a)
{
    sw_lwf_piece piece;
    bool wide = false, on_stream = a->session && sw_lwf_is_stream(a->from);
    if (!sw_lwf_piece_read(&piece, on_stream ? &wide : NULL, &a->header, a->plaintext))
        return SW_LWF_DROP_MALFORMED;
    sw_lwf_assembly **slot = find_slot(node, a, &piece.message);
    if (slot && *slot && (*slot)->wide != wide) { /* it is cut anew, and only the store's bytes carry over */
        if (session_of(a) <= (*slot)->session)
            return SW_LWF_DROP_INCONSISTENT;
        release(node, slot);
    }
    if (slot && *slot)
        return continue_with(node, slot, a, &piece);
    const sw_lwf_outcome *outcome = find_outcome(node, a, &piece);
    if (outcome) {
        answer(node, a, &piece.message, outcome->verdict, outcome->next);
        return SW_LWF_KEPT;
    }
    if (!slot) {
        answer(node, a, &piece.message, SW_LWF_TRY_LATER, 0);
        return SW_LWF_DROP_TOO_MANY;
    }
    sw_lwf_verdict verdict = begin(node, a, &piece.message, wide, slot);
    if (verdict == SW_LWF_GO_ON)
        return continue_with(node, slot, a, &piece);
    conclude(node, a, &piece.message, verdict, 0);
    return SW_LWF_KEPT;
}

void sw_lwf_assemblies_poll(sw_lwf_node *node)
{
    for (sw_lwf_assembly **m = node->assemblies; m < node->assemblies + SW_LWF_ASSEMBLIES; m++) {
        if (*m && sw_lwf_due(node, (*m)->heard_at + IDLE))
            release(node, m);
        else if (*m && (*m)->unacknowledged && sw_lwf_due(node, (*m)->ack_at))
            acknowledge(node, *m);
    }
}

void sw_lwf_assemblies_release(sw_lwf_node *node)
{
    for (sw_lwf_assembly **m = node->assemblies; m < node->assemblies + SW_LWF_ASSEMBLIES; m++)
        if (*m)
            release(node, m);
}
