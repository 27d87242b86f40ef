#include "lwf/window.h"
#include "tests/unit/lwf/village.h"

static village *v;
static villager *a, *b;
static char stream[600000];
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
    store.size--;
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

TEST(four_messages_are_open_for_a_peer_and_32_in_all_until_they_idle)
{
    start();
    b->options.max_sessions = 9;
    village_arrive(v, 1);
    for (size_t i = 2; i < VILLAGERS; i++) {
        village_connect(village_arrive(v, i), b);
        for (uint8_t id = 0; id < 5; id++)
            assert_int_equal(fragment(&v->people[i], id, 1, 0, 0, 8),
                             i < 10 && id < 4 ? SW_LWF_KEPT : SW_LWF_DROP_TOO_MANY);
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

TEST(the_window_doubles_to_256_and_halves_once_for_a_run_of_losses)
{
    static const unsigned sizes[] = { 10, 20, 40, 80, 160, 256, 256 };
    sw_lwf_window w;
    uint8_t bitmap[SW_LWF_WINDOW / 8] = { 0 };
    uint64_t now = 1;
    sw_lwf_window_init(&w);
    sw_lwf_window_restart(&w, 0);
    for (size_t i = 0; i < SW_COUNT(sizes); i++) {
        assert_int_equal(fill(&w, now), sizes[i]);
        assert_true(sw_lwf_window_acknowledge(&w, w.base + sizes[i], bitmap, now += SW_MILLISECOND));
    }
    fill(&w, now);
    assert_int_equal(w.timeout_at - now, 200 * SW_MILLISECOND);
    static const unsigned after[][2] = { { 0x60, 256 }, { 0x70, 128 }, { 0x77, 128 } };
    for (size_t i = 0; i < SW_COUNT(after); i++) {
        bitmap[0] = (uint8_t)after[i][0];
        sw_lwf_window_acknowledge(&w, w.base, bitmap, now);
        assert_int_equal(w.size, after[i][1]);
    }
}
