#include "tests/unit/lwf/village.h"

#include "core/endpoint.h"

#define LATENCY (2 * SW_MILLISECOND)

sw_time village_time(const village *v)
{
    return (sw_time){ v->now, VILLAGE_EPOCH * SW_SECOND + v->now };
}

static void launch(village *v, const villager *from, const sw_lwf_neighbour *to, sw_text frame, bool lost)
{
    size_t len = frame.len;
    village_frame *f = exact_zeros(sizeof *f + len), **place = &v->flying;
    *f = (village_frame){ .sent_at = v->now, .from = from->contact.neighbour, .to = *to, .len = len };
    f->due_at = v->now + LATENCY + (v->jitter ? random_below(v->jitter) : 0);
    memcpy(f->bytes, frame.at, len);
    EXPECT(sw_lwf_frame_read(frame, &f->header) == SW_LWF_KEPT, "a node sent a frame that is not sound");
    EXPECT(sw_lwf_is_stream(to) || len <= (from->options.mtu ? from->options.mtu : 1350),
           "a frame of %zu bytes is above the MTU", len);
    if (v->watch)
        v->watch(v, f);
    if (v->frame_time && f->header.type == SW_LWF_MESSAGE) {
        uint64_t wait = SW_MAX(v->busy_until, v->now) - v->now;
        if (wait > v->queue_time)
            lost = true;
        else
            v->busy_until = v->now + wait + v->frame_time;
        f->due_at += wait;
    }
    if (lost) {
        free(f);
        return;
    }
    while (*place && (*place)->due_at <= f->due_at)
        place = &(*place)->next;
    f->next = *place;
    *place = f;
}

static void transmit(void *context, const sw_lwf_neighbour *to, sw_text frame)
{
    const villager *p = context;
    launch(p->village, p, to, frame, random_below(100) < p->village->loss);
    if (random_below(100) < p->village->duplication)
        launch(p->village, p, to, frame, false);
}

static void notify(void *context, const sw_lwf_event *event)
{
    villager *p = context;
    p->events[event->kind]++;
    if (event->kind == SW_LWF_SESSION_UP)
        p->session = event->session;
    if (event->kind == SW_LWF_FINISHED)
        p->finished = event->status;
    if (event->kind == SW_LWF_RECEIVED || event->kind == SW_LWF_DATAGRAM) {
        p->verified = event->verified;
        sw_buffer_release(&p->received);
        sw_buffer_add(&p->received, event->data.at, event->data.len);
    }
}

static const sw_lwf_contact *find(void *context, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    const village *v = ((villager *)context)->village;
    for (const villager *p = v->people; p < v->people + VILLAGERS; p++)
        if (!p->unknown && sw_lwf_same_cell(p->contact.id.cell, cell))
            return &p->contact;
    return NULL;
}

village *village_new(void)
{
    static sw_lwf_id ids[VILLAGERS];
    static bool derived;
    village *v = exact_zeros(sizeof *v);
    v->now = SW_SECOND;
    for (size_t i = 0; i < VILLAGERS; i++) {
        villager *p = &v->people[i];
        p->village = v;
        p->options = (sw_lwf_options){ sizeof p->options, .context = p, .transmit = transmit,
                                       .notify = notify, .find = find };
        memset(p->options.seed, (int)i + 1, sizeof p->options.seed);
        if (!derived)
            sw_lwf_id_from_seed(p->options.seed, &ids[i]);
        p->contact =
            (sw_lwf_contact){ sizeof p->contact, ids[i], .neighbour.udp = sw_endpoint_ipv4((uint32_t)i, 1) };
    }
    derived = true;
    return v;
}

void village_leave(villager *p)
{
    sw_lwf_node_free(p->node);
    p->node = NULL;
}

villager *village_arrive(village *v, size_t i)
{
    villager *p = &v->people[i];
    village_leave(p);
    assert_int_equal(sw_lwf_node_new(&p->options, &p->node), SW_OK);
    return p;
}

village_frame *village_intercept(village *v)
{
    village_frame *f = v->flying;
    EXPECT(f, "nothing was sent");
    v->flying = f->next;
    return f;
}

void village_free(village *v)
{
    while (v->flying)
        free(village_intercept(v));
    for (villager *p = v->people; p < v->people + VILLAGERS; p++) {
        village_leave(p);
        sw_buffer_release(&p->received);
    }
    free(v);
}

static sw_lwf_drop feed(villager *to, const sw_lwf_neighbour *from, const uint8_t *bytes, size_t len)
{
    uint8_t *copy = exact_copy(bytes, len);
    sw_lwf_drop drop = sw_lwf_node_recv(to->node, village_time(to->village), from, copy, len);
    free(copy);
    return drop;
}

sw_lwf_drop village_deliver(village *v, const village_frame *f)
{
    for (villager *p = v->people; p < v->people + VILLAGERS; p++)
        if (p->node && sw_lwf_same_neighbour(&p->contact.neighbour, &f->to))
            return feed(p, &f->from, f->bytes, f->len);
    return SW_LWF_DROP_NO_ROUTE;
}

void village_run(village *v, uint64_t ns, const size_t *count)
{
    size_t before = count ? *count : 0;
    for (uint64_t end = v->now + ns;;) {
        uint64_t next = end;
        for (villager *p = v->people; p < v->people + VILLAGERS; p++) {
            while (p->node && sw_lwf_node_deadline(p->node) <= v->now)
                sw_lwf_node_poll(p->node, village_time(v));
            next = p->node ? SW_MIN(next, sw_lwf_node_deadline(p->node)) : next;
        }
        if (v->now == end || (count && *count != before))
            return;
        next = v->flying ? SW_MIN(next, v->flying->due_at) : next;
        v->now = SW_MAX(v->now, next);
        while (v->flying && v->flying->due_at <= v->now) {
            village_frame *f = village_intercept(v);
            village_deliver(v, f);
            free(f);
        }
    }
}

sw_lwf_message village_start(villager *from, villager *to, sw_lwf_mode mode, sw_text stream)
{
    sw_lwf_send_options options = {
        .size = sizeof options,
        .to = &to->contact,
        .mode = mode,
        .message = sw_lwf_message_make(village_time(from->village), SW_LWF_MESSAGE),
        .data = stream,
    };
    assert_int_equal(sw_lwf_node_send(from->node, &options), SW_OK);
    return options.message;
}

sw_status village_finish(villager *from)
{
    size_t before = from->events[SW_LWF_FINISHED];
    village_run(from->village, 600 * SW_SECOND, &from->events[SW_LWF_FINISHED]);
    EXPECT(from->events[SW_LWF_FINISHED] > before, "the message never finished");
    return from->finished;
}

void village_connect(villager *from, villager *to)
{
    size_t before = from->events[SW_LWF_SESSION_UP];
    assert_int_equal(sw_lwf_node_dial(from->node, village_time(from->village), &to->contact), SW_OK);
    village_run(from->village, SW_SECOND, &from->events[SW_LWF_SESSION_UP]);
    assert_int_equal(from->events[SW_LWF_SESSION_UP], before + 1);
}

sw_lwf_drop village_forge(villager *from, villager *to, sw_lwf_mode mode, uint16_t type, uint8_t flags,
                          sw_text plaintext)
{
    static uint8_t frame[SW_LWF_MAX_FRAME];
    sw_lwf_header header = sw_lwf_header_new(&from->node->self, &to->contact, type, mode);
    sw_lwf_session *session = sw_lwf_session_by_number(from->node, from->session);
    const uint8_t *key = sw_lwf_node_stored_keys(from->node, &to->contact)->send;
    header.flags |= flags;
    if (mode == SW_LWF_MODE_A && session) {
        sw_lwf_header_number(&header, sw_lwf_session_tag(session), session->counter++);
        key = session->keys.send;
    }
    if (plaintext.len)
        memcpy(frame + SW_LWF_HEADER_SIZE, plaintext.at, plaintext.len);
    return feed(to, &from->contact.neighbour, frame,
                sw_lwf_frame_seal(&from->node->self, &header, key, frame, plaintext.len));
}
