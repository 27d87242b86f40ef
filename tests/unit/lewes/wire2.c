#include "tests/unit/lewes/wire2.h"

#include "crypto/blake3/blake3.h"
#include "crypto/noise.h"
#include "lewes/node.h"
#include "lewes/wire2/kkt.h"
#include "lewes/wire2/psq.h"

#define OUTER_AD "NYM-PQ-AAD-INIT-OUTER-V1"

enum { OFFER_INNER_AT = 34, OFFER_INNER_SIZE = 1171 };

sw_lewes_node *lp2_gateway(void)
{
    lp_key kem_seed = lp_seed(3);
    return lp_node(LP_GATEWAY,
                   (sw_lewes_options){ .kem_seed = kem_seed.bytes, .wire2 = true, .kems = SW_LEWES_X25519 });
}

lp_pair lp2_pair_start(sw_lewes_dial_options dial)
{
    lp_reset();
    dial.wire = 2;
    dial.kem = SW_LEWES_MLKEM768;
    lp_pair pair;
    pair.client = lp_dial(lp_node(LP_CLIENT, (sw_lewes_options){ 0 }), dial);
    pair.gateway = lp_accept(lp2_gateway(), (sw_endpoint){ 0 });
    return pair;
}

lp_bytes lp2_seal(lp_end *end, sw_text data)
{
    lp_bytes packet;
    LP_OK(sw_lewes_link_seal(end->link, data, packet.bytes, data.len + SW_LEWES_OVERHEAD, &packet.len));
    return packet;
}

/* ---- Flaws ---- */

static void bend(const lp2_flaw *flaw, uint8_t *bytes, size_t len)
{
    for (size_t i = 0, at = flaw->at % len; i < flaw->mask.len && at < len; i++, at++)
        bytes[at] ^= (uint8_t)flaw->mask.at[i];
}

static void derive_kkt_key(uint8_t key[SW_AEAD_KEY_SIZE], const char *direction,
                           const sw_x25519_pair *gateway, const uint8_t *request)
{
    uint8_t shared[SW_CURVE_KEY_SIZE];
    assert_true(sw_x25519(shared, gateway->secret, request));
    lp_bytes input = lp_copy(shared, sizeof shared);
    lp_add(&input, request + SW_CURVE_KEY_SIZE, SW_LP2_KKT_CLEAR_SIZE - SW_CURVE_KEY_SIZE);
    lp_add(&input, LITERAL("CARRIER_V1_KKT_V1_KDF"));
    lp_add(&input, request, SW_CURVE_KEY_SIZE);
    lp_add(&input, gateway->public_key, SW_CURVE_KEY_SIZE);
    sw_blake3_derive(key, direction, input.bytes, input.len);
}

static void bend_kkt(const lp2_flaw *flaw, sw_lewes_node *gateway, const lp_bytes *request, lp_bytes *message)
{
    static const char ad[] = "kkt-carrier-v1";
    uint8_t key[SW_AEAD_KEY_SIZE];
    bool first = flaw->step == LP2_REQUEST;
    size_t clear = first ? SW_LP2_KKT_CLEAR_SIZE : 0;
    derive_kkt_key(key, first ? "CARRIER_V1_KDF_TX" : "CARRIER_V1_KDF_RX", &gateway->static_key,
                   request->bytes);
    sw_aead_job job = { .key = key,
                        .ad = (const uint8_t *)ad,
                        .ad_len = sizeof ad - 1,
                        .data = message->bytes + clear,
                        .len = message->len - clear - SW_AEAD_TAG_SIZE };
    sw_noise_nonce(job.nonce, 1);
    sw_aead_open(&gateway->aead, &job, 1);
    assert_true(job.authentic);
    bend(flaw, job.data, job.len);
    sw_aead_seal(&gateway->aead, &job, 1);
}

/* Reading a forged copy fails at its tag, and leaves the outer key behind. */
static void bend_offer(const lp2_flaw *flaw, const sw_lewes_node *gateway, lp_bytes *offer)
{
    static const uint8_t nonce[SW_AES_GCM_NONCE_SIZE] = { [SW_AES_GCM_NONCE_SIZE - 1] = 1 };
    sw_lp2_psq psq = { 0 };
    lp_bytes forged = *offer;
    forged.bytes[OFFER_INNER_AT] ^= 1;
    memcpy(psq.gateway, gateway->static_key.public_key, sizeof psq.gateway);
    memcpy(psq.secret, gateway->static_key.secret, sizeof psq.secret);
    LP_STATUS(sw_lp2_psq_read_offer(&psq, forged.bytes, NULL), SW_ERR_AUTH);
    uint8_t *inner = offer->bytes + OFFER_INNER_AT;
    assert_true(sw_aes_gcm_open(psq.key, nonce, sw_text_of(OUTER_AD), inner, OFFER_INNER_SIZE));
    bend(flaw, inner, OFFER_INNER_SIZE);
    sw_aes_gcm_seal(psq.key, nonce, sw_text_of(OUTER_AD), inner, OFFER_INNER_SIZE);
}

static void apply(const lp2_flaw *flaw, sw_lewes_node *gateway, const lp_bytes *request, lp_bytes *message)
{
    if (flaw->inside && flaw->step <= LP2_RESPONSE)
        bend_kkt(flaw, gateway, request, message);
    else if (flaw->inside && flaw->step == LP2_OFFER)
        bend_offer(flaw, gateway, message);
    else
        bend(flaw, message->bytes, message->len);
}

sw_status lp2_meet(lp2_flaw flaw)
{
    static const char data[] = "\0\0 and the rest of a frame";
    lp_pair pair = lp2_pair_start((sw_lewes_dial_options){ 0 });
    const lp_bytes request = pair.client.reply;
    sw_status status = SW_OK;
    for (lp2_step step = LP2_REQUEST; step < LP2_STEPS && status == SW_OK; step++) {
        lp_end *from = step % 2 ? &pair.gateway : &pair.client, *to = step % 2 ? &pair.client : &pair.gateway;
        lp_bytes message = step == LP2_DATA ? lp2_seal(from, sw_bytes(LITERAL(data))) : from->reply;
        if (step == flaw.step)
            apply(&flaw, pair.gateway.node, &request, &message);
        status = lp_feed(to, message);
        if (status != SW_OK && step != LP2_DATA) {
            assert_null(sw_lewes_link_session(to->link));
            assert_int_equal(sw_lewes_node_counter(to->node, SW_LEWES_PENDING_HANDSHAKES), 0);
        }
    }
    if (status == SW_OK)
        assert_true(lp_equal(pair.gateway.data, lp_copy(LITERAL(data))));
    lp_pair_stop(&pair);
    return status;
}

/* ---- Parsers ---- */

bool lp2_expect_sound_request(sw_text data)
{
    static uint8_t written[2][SW_LEWES_MAX_PACKET];
    sw_text text = data;
    for (int round = 0; round < 2; round++) {
        sw_lewes_request request = { .size = sizeof request };
        sw_status status = sw_lewes_wire2_request_read(text, &request);
        if (round == 0 && status != SW_OK)
            return false;
        LP_OK(status);
        size_t len;
        LP_OK(sw_lewes_wire2_request_write(&request, written[round], sizeof written[round], &len));
        assert_true(round == 0 || sw_text_equal(text, sw_bytes(written[round], len)));
        text = sw_bytes(written[round], len);
    }
    return true;
}

bool lp2_expect_sound_response(sw_text data)
{
    static uint8_t written[SW_LEWES_MAX_PACKET];
    sw_lewes_response first = { .size = sizeof first }, again = first;
    size_t len;
    if (sw_lewes_wire2_response_read(data, &first) != SW_OK)
        return false;
    LP_OK(sw_lewes_wire2_response_write(&first, written, sizeof written, &len));
    LP_OK(sw_lewes_wire2_response_read(sw_bytes(written, len), &again));
    assert_true(first.mode == again.mode && first.has_balance == again.has_balance);
    assert_true(first.balance == again.balance && first.expires == again.expires);
    assert_true(first.endpoint.port == again.endpoint.port && sw_text_equal(first.packet, again.packet));
    assert_int_equal(first.status, again.status);
    assert_memory_equal(first.key, again.key, sizeof first.key);
    assert_memory_equal(first.ipv4, again.ipv4, sizeof first.ipv4);
    assert_memory_equal(first.ipv6, again.ipv6, sizeof first.ipv6);
    return true;
}

void lp2_expect_sound_stream(sw_text stream, bool in_session)
{
    lp_pair pair = lp2_pair_start((sw_lewes_dial_options){ 0 });
    sw_text packet;
    if (in_session)
        LP_OK(lp_converse(&pair.client, &pair.gateway));
    if (sw_lewes_link_find(pair.gateway.link, stream, &packet) == SW_OK) {
        assert_true(packet.at >= stream.at && packet.at + packet.len <= stream.at + stream.len);
        lp_feed(&pair.gateway, lp_copy(packet.at, packet.len));
        assert_int_not_equal(pair.gateway.kind, SW_LEWES_DATA);
    }
    lp_pair_stop(&pair);
}
