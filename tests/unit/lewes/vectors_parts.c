/* Nym's known answers for each part of the wire. */
#include "crypto/blake3/blake3.h"
#include "lewes/handshake.h"
#include "tests/unit/lewes/codecs.h"
#include "tests/unit/lewes/recorded.h"

#include <arpa/inet.h>

static sw_endpoint address_of(const json_t *object, const char *key)
{
    sw_endpoint address = { 0 };
    const char *text = field_text(object, key);
    if (inet_pton(AF_INET6, text, address.ip) == 1)
        return address;
    sw_text port, host = sw_endpoint_split(sw_text_of(text), &port);
    assert_true(sw_endpoint_parse_ip(host, &address));
    address.port = port.at ? (uint16_t)strtoul(port.at, NULL, 10) : 0;
    return address;
}

static sw_signing_key signer(const json_t *object, const char *key)
{
    sw_signing_key pair;
    sw_signing_key_init(&pair, lp_field(object, key).bytes);
    return pair;
}

TEST(keys)
{
    json_t *file = vectors_load("lewes/keys.json"), *e;
    for (size_t i = 0; (e = field_at(file, "conversions", i)); i++) {
        uint8_t key[32], other[32];
        char text[SW_LEWES_KEY_TEXT];
        sw_lewes_public_key(lp_field(e, "ed25519_seed").bytes, key);
        lp_expect_field(e, "ed25519_public", key, 32);
        sw_lewes_key_format(key, text);
        assert_string_equal(text, field_text(e, "ed25519_public_base58"));
        LP_OK(sw_lewes_key_parse(sw_text_of(text), other));
        assert_memory_equal(other, key, 32);
        LP_OK(sw_lewes_sphinx_key(key, other));
        lp_expect_field(e, "x25519_public", other, 32);

        sw_signing_key identity = signer(e, "ed25519_seed");
        sw_x25519_pair pair;
        sw_x25519_from_signing_key(&pair, &identity);
        lp_expect_field(e, "x25519_public", pair.public_key, 32);
        assert_memory_equal(pair.secret + 1, lp_field(e, "x25519_secret").bytes + 1,
                            30); /* but for clamping */
    }
    uint8_t key[32];
    for (size_t i = 0; (e = field_at(file, "kdf", i)); i++) {
        lp_bytes material = lp_field(e, "material");
        sw_blake3_derive(key, field_text(e, "context"), material.bytes, material.len);
        lp_expect_field(e, "output", key, 32);
    }
    for (size_t i = 0; (e = field_at(file, "subsession_psk", i)); i++) {
        lp_bytes material = lp_field(e, "secret");
        lp_add_le(&material, field_number(e, "i"), 8);
        sw_blake3_derive(key, "lp-subsession-psk-v1", material.bytes, material.len);
        lp_expect_field(e, "sub_psk", key, 32);
    }
    json_decref(file);
}

static uint8_t written[SW_LEWES_MAX_REPLY];

static sw_writer fresh_writer(void)
{
    return (sw_writer){ .pos = written, .left = sizeof written };
}

static sw_text expect_written(const json_t *values, const char *key, const sw_writer *w)
{
    lp_expect_field(values, key, written, sizeof written - w->left);
    return sw_bytes(written, sizeof written - w->left);
}

static void run_kkt(const sw_kem *kem, const json_t *inputs, const json_t *values, const sw_kem_pair *pair)
{
    sw_signing_key client = signer(inputs, "client_ed25519_seed"),
                   gateway = signer(inputs, "gateway_ed25519_seed");
    sw_kkt_request request = { .suite = kem->suite }, heard;
    field_hex(inputs, "kkt_id", request.id, sizeof request.id);
    sw_writer w = fresh_writer();
    sw_kkt_write_request(&w, &request, &client);
    LP_OK(sw_kkt_read_request(expect_written(values, "kkt_request", &w), client.public_key, &heard));
    w = fresh_writer();
    sw_text key;
    sw_kkt_write_response(&w, &heard, sw_bytes(pair->public_key, kem->public_size), &gateway);
    LP_OK(
        sw_kkt_read_response(expect_written(values, "kkt_response", &w), gateway.public_key, &request, &key));
    lp_expect_field(values, "kem_public", key.at, key.len);
    uint8_t pin[32];
    sw_blake3(pin, key.at, key.len);
    assert_memory_equal(pin, lp_hex(json_string_value(field_at(values, "key_hashes", 0))).bytes, 32);
}

static void run_psq(sw_psq ours, const json_t *inputs, const json_t *values, const sw_kem_pair *pair)
{
    sw_signing_key client = signer(inputs, "client_ed25519_seed");
    sw_psq theirs = ours;
    uint64_t sent_ms = field_number(inputs, "psq_time_ms"), heard_ms;
    lp_script_field(inputs, "encaps_random");
    sw_writer w = fresh_writer();
    LP_OK(sw_psq_write_offer(&ours, &w, pair->public_key, &client, sent_ms));
    LP_OK(sw_psq_read_offer(&theirs, expect_written(values, "initiator_msg", &w), pair, client.public_key,
                            &heard_ms));
    assert_int_equal(heard_ms, sent_ms);
    w = fresh_writer();
    sw_psq_write_answer(&theirs, &w);
    LP_OK(sw_psq_read_answer(&ours, expect_written(values, "responder_msg", &w)));
    lp_expect_field(values, "secret", ours.secret, 32);
    lp_expect_field(values, "secret", theirs.secret, 32);
}

TEST(kems)
{
    json_t *file = vectors_load("lewes/kems.json"), *e;
    sw_aead aead;
    LP_OK(sw_aead_init(&aead, sw_aead_best()));
    lp_reset();
    for (size_t i = 0; (e = field_at(file, "cases", i)); i++) {
        const json_t *inputs = field(e, "inputs"), *values = field(e, "values");
        const sw_kem *kem = sw_kem_by_id(field_is(e, "kem", "X25519")   ? SW_LEWES_X25519
                                         : field_is(e, "kem", "X-Wing") ? SW_LEWES_XWING
                                                                        : SW_LEWES_MLKEM768);
        sw_kem_pair pair;
        assert_int_equal(field_hex(inputs, "keygen_random", pair.seed, sizeof pair.seed), kem->seed_size);
        LP_OK(kem->make_public(pair.public_key, pair.seed));
        run_kkt(kem, inputs, values, &pair);
        run_psq((sw_psq){ .aead = &aead, .kem = kem, .index = (uint32_t)field_number(inputs, "index") },
                inputs, values, &pair);
    }
    sw_aead_release(&aead);
    json_decref(file);
}

static sw_status parse(sw_aead *aead, const uint8_t *key, lp_bytes *b, sw_lp_packet *packet)
{
    sw_status status = sw_lp_peek(b->bytes, b->len, packet);
    return status == SW_OK ? sw_lp_open(aead, key, packet) : status;
}

static void run_packet(sw_aead *aead, const uint8_t *key, const json_t *e)
{
    lp_bytes b;
    sw_lp_packet got, packet = { .bytes = b.bytes,
                                 .index = (uint32_t)field_number(e, "index"),
                                 .counter = sw_load_be(lp_field(e, "counter_hex").bytes, 8),
                                 .len = field_hex(e, "content", b.bytes + 20, 1000),
                                 .type = (sw_lp_type)field_number(e, "type") };
    b.len = sw_lp_finish(aead, key, &packet);
    lp_expect_field(e, key ? "sealed" : "clear", b.bytes, b.len);
    LP_OK(parse(aead, key, &b, &got));
    assert_true(got.index == packet.index && got.counter == packet.counter && got.type == packet.type);
    lp_expect_field(e, "content", sw_lp_content(&got), got.len);
}

TEST(packets)
{
    json_t *file = vectors_load("lewes/packets.json"), *e;
    lp_bytes key = lp_field(file, "outer_key");
    sw_aead aead;
    LP_OK(sw_aead_init(&aead, sw_aead_best()));
    for (size_t i = 0; (e = field_at(file, "encode", i)); i++) {
        run_packet(&aead, NULL, e);
        run_packet(&aead, key.bytes, e);
    }
    for (size_t i = 0; (e = field_at(file, "parse", i)); i++) {
        lp_bytes b = lp_field(e, "packet");
        sw_lp_packet packet;
        bool want = field_flag(e, "reference_accepts") && !field_is(e, "case", "version 2");
        EXPECT((parse(&aead, field_flag(e, "sealed") ? key.bytes : NULL, &b, &packet) == SW_OK) == want, "%s",
               field_text(e, "case"));
    }
    for (size_t i = 0; (e = field_at(file, "forward_requests", i)); i++) {
        lp_bytes inner = lp_field(e, "inner_packet"), want = lp_field(e, "bytes");
        if (inner.len == 0) { /* Nym's decoder takes it, and leaves the failure for later */
            assert_int_equal(lp_request_again(want).len, 0);
            continue;
        }
        sw_lewes_request request = { .mode = SW_LEWES_FORWARD,
                                     .address = address_of(e, "target_address"),
                                     .packet = lp_text(&inner) };
        field_hex(e, "target_identity", request.key, 32);
        assert_true(lp_equal(lp_request_bytes(request), want) && lp_equal(lp_request_again(want), want));
    }
    sw_aead_release(&aead);
    json_decref(file);
}

static void run_request(const json_t *e, const json_t *credential)
{
    lp_bytes want = lp_field(e, "bytes"), payment = lp_field(credential, "payment");
    sw_lewes_request got = { .size = sizeof got };
    LP_OK(sw_lewes_request_read(lp_text(&want), &got));
    assert_true(lp_equal(lp_request_bytes(got), want));
    lp_expect_field(e, "wg_public_key", got.wireguard_key, 32);
    assert_memory_equal(got.ticket.at, payment.bytes, payment.len);
    sw_endpoint address = address_of(e, "client_ip");
    assert_true(sw_endpoint_equal(&got.address, &address));
    assert_int_equal(got.ticket_type, field_number(e, "ticket_type"));
    assert_int_equal(got.unix_secs, field_number(e, "timestamp"));
    assert_int_equal(got.mode, field_is(e, "mode", "dvpn") ? SW_LEWES_DVPN : SW_LEWES_MIXNET);
    if (got.mode == SW_LEWES_MIXNET) {
        lp_expect_field(e, "client_ed25519", got.key, 32);
        lp_expect_field(e, "client_x25519", got.sphinx_key, 32);
    }
}

static sw_lewes_response response_of(const json_t *e)
{
    sw_lewes_response r = { .balance = json_integer_value(field(e, "bandwidth")) };
    const json_t *dvpn = field(e, "dvpn"), *mixnet = field(e, "mixnet");
    if (!field_flag(e, "success")) {
        r.status = SW_ERR_REFUSED;
        r.cause = sw_text_of(field_text(e, "error"));
    } else if (json_is_object(dvpn)) {
        field_hex(dvpn, "wg_public_key", r.key, 32);
        r.endpoint = address_of(dvpn, "endpoint");
        memcpy(r.ipv4, address_of(dvpn, "ipv4").ip + 12, 4);
        memcpy(r.ipv6, address_of(dvpn, "ipv6").ip, 16);
    } else {
        r.mode = SW_LEWES_MIXNET;
        field_hex(mixnet, "identity", r.key, 32);
        field_hex(mixnet, "sphinx_key", r.sphinx_key, 32);
    }
    return r;
}

TEST(registration)
{
    static const sw_status refusals[] = { SW_ERR_CLOCK, SW_ERR_REPLAY, SW_ERR_AUTH };
    json_t *file = vectors_load("lewes/registration.json"), *e;
    for (size_t i = 0; (e = field_at(file, "requests", i)); i++)
        run_request(e, field(file, "credential"));
    for (size_t i = 0, refused = 0; (e = field_at(file, "responses", i)); i++) {
        lp_bytes want = lp_field(e, "bytes");
        sw_lewes_response got = { .size = sizeof got };
        assert_true(lp_equal(lp_response_bytes(response_of(e)), want) &&
                    lp_equal(lp_response_again(want), want));
        LP_OK(sw_lewes_response_read(lp_text(&want), &got));
        LP_STATUS(got.status, field_flag(e, "success") ? SW_OK : refusals[refused++ % SW_COUNT(refusals)]);
    }

    lp_bytes stored, wire;
    FILE *sample = fopen(vectors_path("lewes/sample-credential.bin"), "rb");
    assert_non_null(sample);
    stored.len = fread(stored.bytes, 1, sizeof stored.bytes, sample);
    fclose(sample);
    LP_OK(
        sw_lewes_ticket_import(sw_bytes(stored.bytes, stored.len), wire.bytes, sizeof wire.bytes, &wire.len));
    lp_expect_field(field(file, "credential"), "bytes", wire.bytes, wire.len);
    json_decref(file);
}

TEST(replay_window)
{
    json_t *file = vectors_load("lewes/replay.json"), *sequence, *step;
    for (size_t i = 0; (sequence = field_at(file, "cases", i)); i++) {
        sw_lp_channel channel = { 0 };
        for (size_t n = 0; (step = field_at(sequence, "steps", n)); n++) {
            const char *verdict = json_object_get(step, "exact") ? "exact" : "reference";
            uint64_t counter = field_number(step, "counter");
            sw_status got = sw_replay_check(channel.window, SW_LP_WINDOW, counter);
            LP_STATUS(got, field_is(step, verdict, "accept") ? SW_OK
                           : field_is(step, verdict, "old")  ? SW_ERR_TOO_OLD
                                                             : SW_ERR_REPLAY);
            if (got == SW_OK)
                sw_replay_mark(channel.window, SW_LP_WINDOW, counter);
        }
    }
    json_decref(file);
}
