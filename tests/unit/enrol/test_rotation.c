/* The hub's and the spoke's state machines, joined to each other, on a clock that the test holds. */
#include "mesh/enrol/hub.h"
#include "mesh/enrol/spoke.h"
#include "tests/unit/subnetra/hub.h"

typedef struct {
    uint8_t sending[SW_SUBNETRA_KEY_SIZE], spare[SW_SUBNETRA_KEY_SIZE];
} keys;

static keys hub_keys, spoke_keys;
static sw_enrol_request pending;
static bool disk_full, revoked;

static void change_key(void *context, uint16_t id, sw_enrol_key_change change, const uint8_t *psk)
{
    keys *k = context, before = *k;
    (void)id;
    memset(k->spare, 0, sizeof k->spare);
    if (change == SW_ENROL_SET_SPARE)
        memcpy(k->spare, psk, sizeof k->spare);
    if (change == SW_ENROL_SWAP) {
        memcpy(k->sending, before.spare, sizeof k->spare);
        memcpy(k->spare, before.sending, sizeof k->spare);
    }
}

static void on_event(void *context, uint16_t id, sw_enrol_key_event event, const char *cause)
{
    (void)context, (void)id, (void)event, (void)cause;
}
static bool save(void *context)
{
    (void)context;
    return !disk_full;
}
static bool add_peer(void *context, const sw_enrol_member *m)
{
    (void)context, (void)m;
    return true;
}
static void ignore_member(void *context, const sw_enrol_member *m)
{
    (void)context, (void)m;
}
static void ignore_plan(void *context, const sw_enrol_plan *plan)
{
    (void)context, (void)plan;
}
static void ignore(void *context)
{
    (void)context;
}
static void on_revoked(void *context)
{
    (void)context;
    revoked = true;
}
static void call(void *context, const sw_enrol_request *request)
{
    (void)context;
    pending = *request;
}

static bool hears(const keys *receiver, const keys *sender)
{
    return memcmp(receiver->sending, sender->sending, sizeof sender->sending) == 0 ||
           memcmp(receiver->spare, sender->sending, sizeof sender->sending) == 0;
}

static sw_enrol_answer ask(sw_enrol_hub *hub, uint64_t now, sw_enrol_request request)
{
    static const uint8_t identity[SW_LEWES_KEY_SIZE] = { 1 };
    sw_enrol_answer answer;
    sw_enrol_hub_decide(hub, (sw_time){ .now_ns = now, .unix_ns = now }, identity, &request, &answer);
    return answer;
}

static void admit(sw_enrol_hub *hub)
{
    char reason[SW_ENROL_MAX_REASON];
    sw_enrol_member member = { .name = "laptop" };
    sw_enrol_request join = { .kind = SW_ENROL_JOIN };
    assert_null(sw_enrol_hub_invite(hub, (sw_time){ 0 }, 60, &member, &join.proof, reason));
    assert_int_equal(ask(hub, 61 * SW_SECOND, join).verdict, SW_ENROL_EXPIRED);
    assert_int_equal(ask(hub, 0, join).verdict, SW_ENROL_GRANTED);
    assert_int_equal(ask(hub, 61 * SW_SECOND, join).verdict, SW_ENROL_GRANTED);
}

/* A call may lose its request or its answer. */
static void carry(sw_enrol_hub *hub, sw_enrol_spoke *spoke, uint64_t now, bool lossy)
{
    sw_enrol_request request = pending;
    sw_enrol_answer answer = { 0 };
    pending.kind = 0;
    bool lost = lossy && random_one_in(4);
    if (!lost || random_one_in(2))
        answer = ask(hub, now, request);
    if (lost) {
        sw_enrol_spoke_on_failure(spoke, "lost");
        sw_enrol_spoke_call(spoke, now);
    } else {
        sw_enrol_spoke_on_answer(spoke, now, &answer);
    }
}

TEST(each_end_hears_the_other_whatever_is_lost_until_a_revocation)
{
    sw_enrol_hub hub = { .calls = { { &hub_keys, change_key, on_event },
                                    save,
                                    add_peer,
                                    ignore_member,
                                    ignore_member,
                                    ignore_member,
                                    .on_revoked = ignore_member },
                         .config =
                             parse_config("{\"role\":\"hub\",\"local_id\":1,\"local_tun_ip\":\"10.0.0.1/24\","
                                          "\"enrol\":{\"address\":\"192.0.2.1:1\",\"rotate_secs\":10}}") };
    sw_enrol_spoke spoke = { .calls = { { &spoke_keys, change_key, on_event },
                                        call,
                                        call,
                                        ignore,
                                        ignore_plan,
                                        ignore,
                                        .on_revoked = on_revoked } };
    uint64_t now = SW_SECOND;
    admit(&hub);
    sw_enrol_spoke_call(&spoke, now);
    for (; now < 3000 * SW_SECOND; now += SW_SECOND) {
        if (pending.kind)
            carry(&hub, &spoke, now, true);
        sw_enrol_hub_tick(&hub, now);
        sw_enrol_spoke_tick(&spoke, now);
        assert_true(hears(&hub_keys, &spoke_keys) && hears(&spoke_keys, &hub_keys));
    }
    assert_in_range(spoke.rotation.report.rotations, 200, 300);

    disk_full = true;
    assert_false(sw_enrol_hub_revoke(&hub, hub.members.all));
    assert_memory_equal(&hub_keys, &(keys){ 0 }, sizeof hub_keys);
    sw_enrol_spoke_call(&spoke, now);
    carry(&hub, &spoke, now, false);
    assert_true(revoked);
    sw_enrol_members_release(&hub.members);
    sw_subnetra_config_free(hub.config);
}
