#include "lwf/window.h"
#include "tests/unit/lwf/village.h"

static village *v;
static villager *a, *b;
static char stream[600000], large[3000000];
static size_t fragments, acks;

static void count(village *w, const village_frame *f)
{
    (void)w;
    fragments += f->header.type == SW_LWF_MESSAGE;
    acks += f->header.type == SW_LWF_ACK;
}

static void start(void)
{
    v = village_new();
    a = village_arrive(v, 0);
    b = village_arrive(v, 1);
    v->watch = count;
    fragments = acks = 0;
    random_fill(stream, sizeof stream);
    stream[0] = 0;
}

static void expect_delivery(size_t len)
{
    assert_int_equal(village_finish(a), SW_OK);
    village_run(v, SW_SECOND, NULL);
    assert_true(sw_text_equal(sw_buffer_text(&b->received), (sw_text){ stream, len }));
}

static sw_lwf_drop fragment(villager *from, uint8_t id, uint64_t created, uint32_t index, uint8_t last,
                            size_t len)
{
    uint8_t plain[SW_LWF_FRAGMENT_HEAD + 8] = { id, [28] = last };
    sw_store_be(plain + 16, created, 8);
    sw_store_be(plain + 24, index, 4);
    return village_forge(from, b, SW_LWF_MODE_A, SW_LWF_MESSAGE, SW_LWF_FRAGMENT,
                         sw_bytes(plain, SW_LWF_FRAGMENT_HEAD + len));
}

TEST(a_frame_holds_1154_bytes_whole_or_1149_of_more)
{
    static const size_t cases[][2] = { { 0, 1 },    { 1154, 1 }, { 1155, 2 },
                                       { 2298, 2 }, { 2299, 3 }, { sizeof stream, 523 } };
    start();
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        fragments = acks = 0;
        village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, cases[i][0] });
        expect_delivery(cases[i][0]);
        assert_true(fragments == cases[i][1] && acks <= 2 + fragments / 16);
    }
    assert_int_equal(b->events[SW_LWF_RECEIVED], SW_COUNT(cases));
    village_free(v);
}

TEST(messages_arrive_whole_and_once_over_any_bad_link)
{
    for (size_t round = 0; round < 12; round++) {
        start();
        a->options.mtu = (uint32_t)(SW_LWF_MIN_MTU + random_below(2000));
        village_connect(village_arrive(v, 0), b);
        v->loss = (unsigned)random_below(25);
        v->duplication = (unsigned)random_below(20);
        v->jitter = 1 + random_below(30 * SW_MILLISECOND);
        size_t len = random_below(300) * (a->options.mtu - 201) + random_below(3);
        village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, len = SW_MIN(len, sizeof stream) });
        expect_delivery(len);
        assert_int_equal(b->events[SW_LWF_RECEIVED], 1);
        village_free(v);
    }
}

TEST(a_tenth_lost_costs_about_a_tenth_more)
{
    start();
    village_connect(a, b);
    v->loss = 10;
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, sizeof stream });
    expect_delivery(sizeof stream);
    assert_in_range(fragments, 540, 640);
    assert_int_equal(sw_lwf_node_counter(a->node, SW_LWF_RESENDS), fragments - 523);
    village_free(v);
}

TEST(either_side_may_restart_halfway)
{
    for (size_t who = 0; who < 2; who++) {
        start();
        sw_text all = { stream, sizeof stream };
        sw_lwf_send_options again = { sizeof again, &b->contact,
                                      .message = village_start(a, b, SW_LWF_MODE_A, all), .data = all };
        while (fragments < 400)
            village_run(v, SW_MILLISECOND, NULL);
        village_arrive(v, who);
        fragments = 0;
        if (who == 0)
            assert_int_equal(sw_lwf_node_send(a->node, &again), SW_OK);
        expect_delivery(sizeof stream);
        assert_true(who == 0 ? fragments < 200 : fragments >= 523);
        assert_int_equal(sw_lwf_node_send(a->node, &again), SW_OK);
        assert_true(village_finish(a) == SW_OK && b->events[SW_LWF_RECEIVED] == 1);
        village_free(v);
    }
}

TEST(a_sender_gives_up_after_a_minute_without_progress)
{
    start();
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, sizeof stream });
    while (acks < 3)
        village_run(v, SW_MILLISECOND, NULL);
    village_leave(b);
    uint64_t left = v->now;
    assert_int_equal(village_finish(a), SW_ERR_TIMEOUT);
    assert_int_equal((v->now - left) / SW_SECOND, 60);
    village_free(v);
}

TEST(one_way_messages_arrive_out_of_order_and_need_no_answer)
{
    start();
    a->options.cleartext = b->options.cleartext = true;
    village_arrive(v, 0), village_arrive(v, 1);
    v->jitter = 5 * SW_MILLISECOND;
    v->duplication = 30;
    for (sw_lwf_mode mode = SW_LWF_MODE_B; mode <= SW_LWF_MODE_CLEAR; mode++) {
        village_start(a, b, mode, (sw_text){ stream, 50000 + mode });
        expect_delivery(50000 + mode);
    }
    assert_true(b->events[SW_LWF_RECEIVED] == 2 && acks == 0);
    village_free(v);
}

TEST(a_store_must_give_its_size)
{
    v = village_new();
    villager *p = v->people;
    sw_lwf_store store = sw_lwf_memory_store;
    p->options.store = &store;
    store.size = offsetof(sw_lwf_store, resume) - 1;
    assert_int_equal(sw_lwf_node_new(&p->options, &p->node), SW_ERR_ARGUMENT);
    store.size++;
    assert_int_equal(sw_lwf_node_new(&p->options, &p->node), SW_OK);
    village_free(v);
}

TEST(the_limit_is_on_the_content)
{
    start();
    b->options.max_message = 5000;
    village_arrive(v, 1);
    stream[0] = 9;
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, 5011 });
    assert_int_equal(village_finish(a), SW_ERR_REFUSED);
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, 5010 });
    expect_delivery(5010);
    village_free(v);
}

TEST(fragments_that_contradict_each_other_end_the_message)
{
    static const struct {
        uint64_t created;
        uint32_t index;
        uint8_t last;
        size_t len;
        sw_lwf_drop want;
    } cases[] = {
        /* each follows index 2, and index 5 as the last */
        { 1, 2, 0, 8, SW_LWF_KEPT },
        { 2, 1, 0, 8, SW_LWF_DROP_INCONSISTENT },
        { 1, 3, 1, 8, SW_LWF_DROP_INCONSISTENT },
        { 1, 6, 0, 8, SW_LWF_DROP_INCONSISTENT },
        { 1, 1, 0, 0, SW_LWF_DROP_INCONSISTENT },
        { 1, 258, 0, 8, SW_LWF_DROP_INCONSISTENT },
        { 1, 1, 2, 8, SW_LWF_DROP_MALFORMED },
    };
    start();
    village_connect(a, b);
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        uint8_t id = (uint8_t)i;
        assert_true(!fragment(a, id, 1, 2, 0, 8) && !fragment(a, id, 1, 5, 1, 0));
        assert_int_equal(fragment(a, id, cases[i].created, cases[i].index, cases[i].last, cases[i].len),
                         cases[i].want);
    }
    assert_int_equal(b->node->held_bytes, 2 * 8);
    assert_int_equal(fragment(a, 99, 1, 255, 0, 8), SW_LWF_KEPT);
    assert_int_equal(fragment(a, 99, 1, 256, 0, 8), SW_LWF_DROP_WINDOW);
    assert_int_equal(fragment(a, 99, 1, 511, 0, 8), SW_LWF_DROP_WINDOW);
    assert_int_equal(fragment(a, 99, 1, 7, 1, 8), SW_LWF_DROP_INCONSISTENT);
    village_free(v);
}

TEST(sixty_four_messages_are_open_for_a_peer_and_256_in_all_until_they_idle)
{
    start();
    for (size_t i = 2; i < 7; i++) {
        village_connect(village_arrive(v, i), b);
        for (uint8_t id = 0; id < 65; id++)
            assert_int_equal(fragment(&v->people[i], id, 1, 0, 0, 8),
                             i < 6 && id < 64 ? SW_LWF_KEPT : SW_LWF_DROP_TOO_MANY);
    }
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, 1 });
    assert_int_equal(village_finish(a), SW_ERR_BUSY);
    village_run(v, 120 * SW_SECOND, NULL);
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, 1 });
    expect_delivery(1);
    village_free(v);
}

TEST(only_the_recipient_can_acknowledge)
{
    start();
    villager *other = village_arrive(v, 2);
    village_connect(other, a);
    village_connect(a, b);
    village_leave(b);
    uint8_t ack[SW_LWF_ACK_SIZE] = { [16] = SW_LWF_COMMITTED };
    sw_lwf_message message = village_start(a, b, SW_LWF_MODE_A, sw_text_of("x"));
    memcpy(ack, message.id, sizeof message.id);
    village_run(v, SW_MILLISECOND, NULL);
    assert_int_equal(village_forge(other, a, SW_LWF_MODE_A, SW_LWF_ACK, 0, sw_bytes(ack, sizeof ack)),
                     SW_LWF_DROP_UNEXPECTED);
    assert_int_equal(village_finish(a), SW_ERR_TIMEOUT);
    village_free(v);
}

static unsigned fill(sw_lwf_window *w, uint64_t now)
{
    unsigned sent = 0;
    for (uint64_t index = 0; sw_lwf_window_next(w, &index); sent++)
        sw_lwf_window_sent(w, index, now);
    return sent;
}

static void open_window(sw_lwf_window *w, uint64_t *now)
{
    static const unsigned sizes[] = { 10, 20, 40, 80, 160, 256, 256 };
    static const uint8_t none[SW_LWF_WINDOW / 8];
    sw_lwf_window_init(w, false);
    sw_lwf_window_restart(w, 0);
    for (size_t i = 0; i < SW_COUNT(sizes); i++) {
        assert_int_equal(fill(w, *now), sizes[i]);
        assert_true(sw_lwf_window_acknowledge(w, w->base + sizes[i], none, *now += SW_MILLISECOND));
    }
    fill(w, *now);
}

TEST(the_window_doubles_to_256_and_halves_once_for_losses_behind_a_queue)
{
    static const uint8_t held[] = { 0x60, 0x70, 0x77 };
    for (uint64_t queue_ms = 0; queue_ms <= 100; queue_ms += 100) {
        sw_lwf_window w;
        uint8_t bitmap[SW_LWF_WINDOW / 8] = { 0 };
        uint64_t now = 1;
        open_window(&w, &now);
        assert_int_equal(sw_lwf_window_deadline(&w) - now, 200 * SW_MILLISECOND);
        for (size_t i = 0; i < SW_COUNT(held); i++) {
            bitmap[0] = held[i];
            sw_lwf_window_acknowledge(&w, w.base, bitmap, now + (1 + queue_ms) * SW_MILLISECOND);
            assert_int_equal(w.size, i && queue_ms ? 128 : 256);
        }
    }
}

/* On the village's clock, through a bottleneck of 10,000 frames a second. */
static uint64_t time_transfer(unsigned loss, uint64_t queue_ms)
{
    start();
    village_connect(a, b);
    v->loss = loss;
    v->frame_time = SW_MILLISECOND / 10;
    v->queue_time = queue_ms * SW_MILLISECOND;
    uint64_t began = v->now;
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ large, sizeof large });
    assert_int_equal(village_finish(a), SW_OK);
    uint64_t taken = v->now - began;
    village_free(v);
    return taken;
}

TEST(a_tenth_lost_each_way_costs_less_than_half_the_rate)
{
    uint64_t clean = time_transfer(0, 50), lossy = 0;
    for (size_t round = 0; round < 4; round++)
        lossy += time_transfer(10, 50) / 4;
    assert_in_range(lossy, clean, 2 * clean);
}

TEST(a_sender_yields_to_a_queue_that_overflows)
{
    size_t needed = sizeof large / 1149 + 1;
    time_transfer(0, 10);
    assert_in_range(fragments, needed, needed + needed / 10);
    time_transfer(0, 1); /* too short to show as delay */
    assert_in_range(fragments, needed, needed + needed / 3);
}

/* ---- Streams, and stores that resume ---- */

static sw_buffer kept;
static size_t jobs_run;

static sw_lwf_verdict begin_kept(void *context, const sw_lwf_event *arrival, void **draft)
{
    (void)context, (void)arrival;
    *draft = &kept;
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict write_kept(void *draft, sw_text data)
{
    sw_buffer_add(draft, data.at, data.len);
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict commit_kept(void *draft)
{
    (void)draft;
    return SW_LWF_COMMITTED;
}

static void release_kept(void *draft)
{
    (void)draft;
}

static uint64_t resume_kept(void *draft)
{
    return ((sw_buffer *)draft)->len;
}

static const sw_lwf_store keeping_store = { sizeof keeping_store, begin_kept,   write_kept,
                                            commit_kept,          release_kept, resume_kept };

static void run_backwards(void *context, void (*job)(void *jobs, size_t index), void *jobs, size_t n)
{
    (void)context;
    jobs_run += n;
    while (n--)
        job(jobs, n);
}

static void use_streams(bool on)
{
    a->contact.neighbour.interface = on ? SW_LWF_STREAM | 1 : 0;
    b->contact.neighbour.interface = on ? SW_LWF_STREAM | 2 : 0;
}

TEST(a_stream_carries_65490_bytes_a_frame_signed_in_batches)
{
    static const size_t cases[][2] = { { 0, 1 }, { 65490, 1 }, { 65491, 2 }, { sizeof stream, 10 } };
    start();
    use_streams(true);
    a->options.run_parallel = run_backwards;
    village_arrive(v, 0);
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        fragments = 0;
        village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, cases[i][0] });
        expect_delivery(cases[i][0]);
        assert_int_equal(fragments, cases[i][1]);
    }
    assert_true(jobs_run >= 10);
    village_start(a, b, SW_LWF_MODE_A, sw_text_of("x"));
    sw_lwf_node_link_down(a->node, &b->contact.neighbour);
    assert_int_equal(village_finish(a), SW_ERR_STATE);
    assert_int_equal(sw_lwf_node_counter(a->node, SW_LWF_SESSIONS), 0);
    village_free(v);
}

TEST(each_frame_of_a_batch_has_its_own_result)
{
    start();
    b->options.run_parallel = run_backwards;
    village_connect(a, village_arrive(v, 1));
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, 5000 });
    sw_lwf_node_poll(a->node, village_time(v));
    village_frame *frames[5];
    sw_lwf_input inputs[SW_COUNT(frames)];
    for (size_t i = 0; i < SW_COUNT(frames); i++) {
        frames[i] = village_intercept(v);
        inputs[i] =
            (sw_lwf_input){ .from = frames[i]->from, .frame = frames[i]->bytes, .len = frames[i]->len };
    }
    sw_lwf_frame_sign(&b->node->self, inputs[1].frame, inputs[1].len);
    inputs[3].frame[100] ^= 1;
    sw_lwf_node_recv_many(b->node, village_time(v), inputs, SW_COUNT(inputs));
    static const sw_lwf_drop wanted[SW_COUNT(frames)] = {
        [1] = SW_LWF_DROP_SIGNATURE, [3] = SW_LWF_DROP_CRC
    };
    for (size_t i = 0; i < SW_COUNT(frames); i++) {
        assert_int_equal(inputs[i].drop, wanted[i]);
        free(frames[i]);
    }
    expect_delivery(5000);
    village_free(v);
}

TEST(a_message_goes_on_from_any_byte_that_the_store_has)
{
    for (size_t round = 0; round < 24; round++) {
        size_t len = 1 + random_below(round % 2 ? sizeof stream : 3000),
               has = round < 4 ? len : random_below(len);
        start();
        use_streams(round % 4 > 1);
        b->options.store = &keeping_store;
        village_connect(a, village_arrive(v, 1));
        v->jitter = round % 4 > 1 ? 0 : SW_MILLISECOND;
        sw_buffer_add(&kept, stream, has);
        village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, len });
        assert_int_equal(village_finish(a), SW_OK);
        assert_true(sw_text_equal(sw_buffer_text(&kept), (sw_text){ stream, len }));
        assert_true(fragments <= 40 + 2 * (len - has) / 1149);
        sw_buffer_release(&kept);
        village_free(v);
    }
}

TEST(a_message_may_change_between_a_stream_and_datagrams_halfway)
{
    for (size_t wide_first = 0; wide_first < 2; wide_first++) {
        start();
        use_streams(wide_first);
        b->options.store = &keeping_store;
        village_arrive(v, 1);
        sw_text all = { stream, sizeof stream };
        sw_lwf_send_options again = { sizeof again, &b->contact,
                                      .message = village_start(a, b, SW_LWF_MODE_A, all), .data = all };
        while (kept.len < 100000)
            village_run(v, SW_MILLISECOND, NULL);
        use_streams(!wide_first);
        assert_int_equal(sw_lwf_node_send(village_arrive(v, 0)->node, &again), SW_OK);
        assert_int_equal(village_finish(a), SW_OK);
        assert_true(sw_text_equal(sw_buffer_text(&kept), all));
        sw_buffer_release(&kept);
        village_free(v);
    }
}

TEST(a_message_that_is_shorter_than_what_the_store_has_is_refused)
{
    start();
    b->options.store = &keeping_store;
    village_arrive(v, 1);
    sw_buffer_add(&kept, stream, 101);
    village_start(a, b, SW_LWF_MODE_A, (sw_text){ stream, 100 });
    assert_int_equal(village_finish(a), SW_ERR_REFUSED);
    sw_buffer_release(&kept);
    village_free(v);
}
