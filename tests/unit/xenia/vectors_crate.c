/* What the xenia-wire crate answered to tables of consent events, messages, sequences and LZ4 blocks. */
#include "tests/unit/support/vectors.h"
#include "tests/unit/xenia/names.h"
#include "tests/unit/xenia/peers.h"

static letter field_letter(const json_t *object, const char *key)
{
    letter l;
    l.len = field_hex(object, key, l.bytes, LETTER_SIZE);
    return l;
}

static peers start_bypassed(unsigned window)
{
    return peers_start((sw_xenia_options){ .bypass_consent = true, .window = window });
}

/* We differ on purpose where a case has this mark: the crate takes the input, and we are stricter. */
static bool we_reject(const json_t *c)
{
    return json_object_get(c, "ours") && field_is(c, "ours", "reject");
}

static void check_row(const json_t *row, const json_t *setup, const char *where)
{
    peers p = peers_start((sw_xenia_options){ .bypass_consent = field_is(row, "state", "LegacyBypass") });
    sw_xenia_consent *consent = &p.host->consent;
    json_t *event, *violation = field(row, "violation");
    for (size_t i = 0; (event = json_array_get(setup, i)); i++)
        sw_xenia_observe(consent, step_named(json_string_value(json_array_get(event, 0))),
                         (uint64_t)json_integer_value(json_array_get(event, 1)));
    expect_name(state_name(consent->state), field_text(row, "state"), where);
    sw_xenia_violation got =
        sw_xenia_observe(consent, step_named(field_text(row, "event")), field_number(row, "id"));
    expect_name(violation_name(got), json_is_null(violation) ? "none" : field_text(violation, "kind"), where);
    expect_name(state_name(consent->state), field_text(row, "next"), where);
    assert_int_equal(consent->request_id, json_integer_value(field(row, "active"))); /* null gives 0 */

    consent->expires_ns = UINT64_MAX;
    p.technician->consent = *consent;
    expect_name(result_name(try_seal(p.host, FRAME, NULL)), field_text(row, "gate"), where);
    letter frame = seal_bare(p.host, SW_XENIA_FRAME, (letter){ .len = 24 });
    expect_name(result_name(try_open(p.technician, frame, NULL)), field_text(row, "gate"), where);
    peers_stop(p);
}

TEST(the_consent_table)
{
    json_t *root = vectors_load("xenia/consent-table.json"), *row;
    for (size_t i = 0; (row = field_at(root, "rows", i)); i++) {
        char where[40];
        snprintf(where, sizeof where, "row %zu", i);
        check_row(row, field(field(root, "setup"), field_text(row, "state")), where);
    }
    json_decref(root);
}

TEST(fingerprints)
{
    json_t *root = vectors_load("xenia/consent-messages.json"), *c;
    for (size_t i = 0; (c = field_at(root, "fingerprints", i)); i++) {
        letter key = field_letter(c, "key"), source = field_letter(c, "source_id");
        letter wanted = field_letter(c, "fingerprint"), got = { .len = SW_XENIA_FINGERPRINT_SIZE };
        sw_xenia_fingerprint(got.bytes, key.bytes, source.bytes, (uint8_t)field_number(c, "epoch"),
                             strtoull(field_text(c, "request_id"), NULL, 16));
        expect_same_letter(&got, &wanted, field_text(c, "request_id"));
    }
    json_decref(root);
}

static uint8_t type_of(const json_t *c)
{
    return field_is(c, "kind", "request")    ? SW_XENIA_REQUEST
           : field_is(c, "kind", "response") ? SW_XENIA_RESPONSE
                                             : SW_XENIA_REVOCATION;
}

TEST(signed_messages_rebuild)
{
    json_t *root = vectors_load("xenia/consent-messages.json"), *c;
    for (size_t i = 0; (c = field_at(root, "signed", i)); i++) {
        sw_xenia_message m =
            MESSAGE(.type = type_of(c), .id = field_number(c, "request_id"),
                    .approved = field_flag(c, "approved"),
                    .data = { field_text(c, "reason"), json_string_length(field(c, "reason")) });
        if (m.type != SW_XENIA_RESPONSE)
            m.time = field_number(c, m.type == SW_XENIA_REQUEST ? "valid_until" : "issued_at");
        if (m.type == SW_XENIA_REQUEST)
            m.scope = (sw_xenia_scope)field_number(c, "scope");
        letter got = signed_plaintext(m, field_is(c, "seed", "A") ? TECHNICIAN_SEED : HOST_SEED, "");
        letter wanted = field_letter(c, "plaintext");
        expect_same_letter(&got, &wanted, field_text(c, "kind"));
    }
    json_decref(root);
}

/* We always pin a key. Where the crate pinned none, it is the one that the message names. */
TEST(signed_messages_verify)
{
    json_t *root = vectors_load("xenia/consent-messages.json"), *c;
    for (size_t i = 0; (c = field_at(root, "verify", i)); i++) {
        peers p = start_bypassed(0);
        letter plaintext = field_letter(c, "plaintext");
        memcpy(p.host->peer_key, plaintext.bytes + SW_XENIA_SIGNER_AT, SW_XENIA_KEY_SIZE);
        if (!json_is_null(field(c, "pinned_key")))
            field_hex(c, "pinned_key", p.host->peer_key, SW_XENIA_KEY_SIZE);
        sw_status status = try_open(p.host, seal_bare(p.technician, type_of(c), plaintext), NULL);
        if (we_reject(c))
            EXPECT(status == SW_ERR_AUTH || status == SW_ERR_MALFORMED, "%s", field_text(c, "name"));
        else
            expect_name(status == SW_OK         ? "valid"
                        : status == SW_ERR_AUTH ? "invalid"
                                                : result_name(status),
                        field_text(c, "result"), field_text(c, "name"));
        peers_stop(p);
    }
    json_decref(root);
}

TEST(replay_windows_of_every_width)
{
    json_t *root = vectors_load("xenia/replay-windows.json"), *c, *sequence;
    for (size_t i = 0; (c = field_at(root, "cases", i)); i++) {
        unsigned window = (unsigned)field_number(c, "window");
        const char *accepted = field_text(c, "accepted");
        peers p = start_bypassed(window);
        assert_int_equal(strlen(accepted), json_array_size(field(c, "sequences")));
        for (size_t j = 0; (sequence = field_at(c, "sequences", j)); j++) {
            p.host->wire.sealed = (uint64_t)json_integer_value(sequence);
            EXPECT(deliver(p.host, p.technician, FRAME) == (accepted[j] == '1' ? SW_OK : SW_ERR_AUTH),
                   "width %u, step %zu", window, j);
        }
        peers_stop(p);
    }
    json_decref(root);
}

TEST(the_crates_lz4_frames_open)
{
    json_t *root = vectors_load("xenia/lz4.json"), *c;
    for (size_t i = 0; (c = field_at(root, "sealed", i)); i++) {
        peers p = start_bypassed(0);
        sw_xenia_message m;
        assert_int_equal(try_open(p.technician, field_letter(c, "envelope"), &m), SW_OK);
        uint8_t head[24];
        sw_store_le(head, m.id, 8);
        sw_store_le(head + 8, m.time, 8);
        sw_store_le(head + 16, m.data.len, 8);
        letter got = { .len = SW_SHA256_SIZE }, wanted = field_letter(c, "frame_sha256");
        sw_sha256_state hash;
        sw_sha256_start(&hash);
        sw_sha256_add(&hash, head, sizeof head);
        sw_sha256_add(&hash, m.data.at, m.data.len);
        sw_sha256_finish(&hash, got.bytes);
        assert_int_equal(sizeof head + m.data.len, field_number(c, "frame_size"));
        expect_same_letter(&got, &wanted, "the digest of a Frame");
        peers_stop(p);
    }
    json_decref(root);
}

TEST(lz4_blocks)
{
    json_t *root = vectors_load("xenia/lz4.json"), *c;
    peers p = start_bypassed(0);
    for (size_t i = 0; (c = field_at(root, "blocks", i)); i++) {
        letter envelope = seal_bare(p.host, SW_XENIA_FRAME_LZ4, field_letter(c, "plaintext"));
        sw_status status = try_open(p.technician, envelope, NULL);
        if (we_reject(c))
            EXPECT(status == SW_ERR_AUTH || status == SW_ERR_MALFORMED, "%s", field_text(c, "name"));
        else
            expect_name(result_name(status), field_text(c, "result"), field_text(c, "name"));
    }
    peers_stop(p);
    json_decref(root);
}
