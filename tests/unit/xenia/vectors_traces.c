/* Runs of two sessions of the xenia-wire crate, replayed on the bare envelope and state machine. We differ on
 * purpose above those: a session of ours gates every type, where the crate gates only Frame and Input. */
#include "tests/unit/support/vectors.h"
#include "tests/unit/xenia/names.h"
#include "tests/unit/xenia/peers.h"
#include "xenia/frame.h"

typedef struct {
    sw_xenia_session *session;
    uint64_t now;
} side;

static letter field_letter(const json_t *object, const char *key)
{
    letter l;
    l.len = field_hex(object, key, l.bytes, LETTER_SIZE);
    return l;
}

static side start_side(const json_t *trace, const char *name, const char *other)
{
    sw_xenia_source local = { .epoch = (uint8_t)field_number(trace, "epoch") }, remote = local;
    letter ours = field_letter(field(trace, "source_id"), name);
    letter theirs = field_letter(field(trace, "source_id"), other);
    memcpy(local.id, ours.bytes, sizeof local.id);
    memcpy(remote.id, theirs.bytes, sizeof remote.id);
    sw_xenia_options options = { .size = sizeof options,
                                 .role = SW_XENIA_HOST,
                                 .local = &local,
                                 .remote = &remote,
                                 .window = (unsigned)field_number(trace, "window"),
                                 .bypass_consent = !field_flag(trace, "require_consent") };
    field_hex(trace, "key", options.key, sizeof options.key);
    return (side){ peer_start(options), 0 };
}

static sw_status gate(const side *by, uint8_t type)
{
    return sw_xenia_is_frame(type) ? sw_xenia_gate(state_of(by->session)) : SW_OK;
}

static void run_seal(side *by, json_t *step, json_t *sealed, const char *where)
{
    uint8_t type = (uint8_t)field_number(step, "type");
    expect_name(result_name(gate(by, type)), field_text(step, "result"), where);
    if (!field_is(step, "result", "ok"))
        return;
    letter got = seal_bare(by->session, type, field_letter(step, "plaintext"));
    letter wanted = field_letter(step, "envelope");
    expect_same_letter(&got, &wanted, where);
    assert_int_equal(field_number(step, "n"), json_array_size(sealed));
    json_array_append(sealed, step);
}

static void run_open(side *by, const json_t *step, const json_t *sealed, const char *where)
{
    const json_t *origin = json_array_get(sealed, (size_t)field_number(step, "n"));
    letter envelope = field_letter(origin, "envelope"), wanted = field_letter(origin, "plaintext");
    if (json_object_get(step, "flip_bit"))
        envelope.bytes[field_number(step, "flip_bit") / 8] ^=
            (uint8_t)(1 << field_number(step, "flip_bit") % 8);
    if (json_object_get(step, "cut_to"))
        envelope.len = (size_t)field_number(step, "cut_to");
    uint8_t type;
    bool previous;
    sw_status status =
        sw_xenia_wire_open(&by->session->wire, by->now, envelope.bytes, envelope.len, &type, &previous);
    expect_name(result_name(status == SW_OK ? gate(by, type) : status), field_text(step, "result"), where);
    if (status == SW_OK) {
        letter got = letter_of(envelope.bytes + SW_AEAD_NONCE_SIZE, envelope.len - SW_XENIA_OVERHEAD);
        expect_same_letter(&got, &wanted, where);
        assert_int_equal(type, field_number(origin, "type"));
    }
}

static void run_observe(side *by, const json_t *step, const char *where)
{
    sw_xenia_violation got = sw_xenia_observe(&by->session->consent, step_named(field_text(step, "event")),
                                              field_number(step, "id"));
    expect_name(violation_name(got),
                json_object_get(step, "violation") ? field_text(step, "violation") : "none", where);
    expect_name(state_name(state_of(by->session)), field_text(step, "state"), where);
}

static void run_step(side *by, json_t *step, json_t *sealed, const char *where)
{
    if (field_is(step, "op", "seal")) {
        run_seal(by, step, sealed, where);
    } else if (field_is(step, "op", "open")) {
        run_open(by, step, sealed, where);
    } else if (field_is(step, "op", "observe")) {
        run_observe(by, step, where);
    } else if (field_is(step, "op", "burn")) {
        for (uint64_t i = 0; i < field_number(step, "count"); i++)
            seal_bare(by->session, SW_XENIA_FIRST_OWN_TYPE, (letter){ 0 });
    } else if (field_is(step, "op", "rekey")) {
        letter key = field_letter(step, "key");
        assert_int_equal(sw_xenia_session_rekey(by->session, by->now, key.bytes), SW_OK);
    } else {
        expect_name(field_text(step, "op"), "expire", where);
        by->now += 5 * SW_SECOND;
    }
}

TEST(each_step_gets_the_crates_result)
{
    json_t *root = vectors_load("xenia/traces.json"), *trace, *step;
    for (size_t i = 0; (trace = field_at(root, "traces", i)); i++) {
        side a = start_side(trace, "a", "b"), b = start_side(trace, "b", "a");
        json_t *sealed = json_array();
        for (size_t j = 0; (step = field_at(trace, "steps", j)); j++) {
            char where[100];
            snprintf(where, sizeof where, "%s, step %zu", field_text(trace, "name"), j);
            run_step(field_is(step, "by", "a") ? &a : &b, step, sealed, where);
        }
        json_decref(sealed);
        peers_stop((peers){ a.session, b.session });
    }
    json_decref(root);
}
