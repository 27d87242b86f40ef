/* Frames, bundles and the ledger. The known answers are those of docs/lwf-wire.md. */
#include <sodium.h>

#include "core/crc32c.h"
#include "crypto/blake3/blake3.h"
#include "services/lwf/bundle.h"
#include "services/lwf/format.h"
#include "tests/unit/lwf/village.h"

#define assert_hex(bytes, hex) assert_string_equal(rt_format_hex(bytes, sizeof(hex) / 2).text, hex)

static uint8_t frame[SW_LWF_MAX_FRAME];

static size_t seal(villager *from, const sw_lwf_header *header, const uint8_t *key, sw_text plaintext)
{
    memcpy(frame + SW_LWF_HEADER_SIZE, plaintext.at, plaintext.len);
    return sw_lwf_frame_seal(&from->node->self, header, key, frame, plaintext.len);
}

static void mend_crc(size_t len)
{
    sw_store_be(frame + len - 4, sw_crc32c(frame, len - 4), 4);
}

TEST(crc32c_is_the_standard_one_at_every_length)
{
    assert_int_equal(sw_crc32c((const uint8_t *)"123456789", 9), 0xe3069283);
    random_fill(frame, sizeof frame);
    for (size_t len = 0; len < sizeof frame - 8; len += 1 + random_below(len / 8 + 1))
        assert_int_equal(sw_crc32c(frame + len % 8, len), sw_crc32c_portable(frame + len % 8, len));
}

TEST(known_answers_without_a_session)
{
    village *v = village_new();
    villager *a = village_arrive(v, 0), *b = &v->people[1];
    assert_string_equal(
        lwf_format_address(&a->contact.id).text,
        "lwf3:iojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1wnHfxWN5SAIMpbAWX0hFgKX14UWmfksddabPlXZE9HCHj3KmD_");
    assert_hex(a->contact.id.cell, "78f72a60fff178be5c60eb4ae599c8e3");
    assert_hex(a->contact.id.hint, "617544544263e538");
    assert_hex(b->contact.id.cell, "2d9359f6e8bcd957fa4d611127c006c5");
    assert_hex(b->contact.id.hint, "95b3537de7db2823");

    sw_lwf_header header = sw_lwf_header_new(&a->node->self, &b->contact, SW_LWF_DATA, SW_LWF_MODE_CLEAR);
    assert_int_equal(seal(a, &header, NULL, sw_text_of("hello")), 161);
    assert_hex(frame + 157, "700ebcdd");

    const uint8_t *key = sw_lwf_node_stored_keys(a->node, &b->contact)->send;
    assert_hex(key, "36bc69456b572f6260944bd2f293a651fe7c6307cd42e9dc855d29b5f0670840");
    header = sw_lwf_header_new(&a->node->self, &b->contact, SW_LWF_DATA, SW_LWF_MODE_B);
    for (size_t i = 0; i < sizeof header.nonce; i++)
        header.nonce[i] = (uint8_t)i;
    assert_int_equal(seal(a, &header, key, sw_text_of("hello")), 177);
    assert_hex(frame + 173, "c4630bff");
    uint8_t plain[5];
    assert_int_equal(crypto_aead_xchacha20poly1305_ietf_decrypt(plain, NULL, NULL, frame + 88, 21, frame, 88,
                                                                header.nonce, key),
                     0);
    village_free(v);
}

static void expect_handshake(bool keyed, const uint32_t crcs[4], const char *hash)
{
    village *v = village_new();
    sw_lwf_handshake sides[2] = { { .session.initiator = true } };
    for (size_t i = 0; i < 2; i++) {
        uint8_t ephemeral[32];
        sides[i].session.peer.contact = v->people[1 - i].contact;
        sides[i].session.peer.contact.keyed_kdf = keyed;
        sw_lwf_handshake_start(&sides[i], &village_arrive(v, i)->node->self,
                               memset(ephemeral, 3 + (int)i, 32));
    }
    uint8_t id[SW_BLAKE3_SIZE], message[SW_LWF_HS2_SIZE], send[32], receive[32];
    for (size_t i = 0; i < 3; i++) {
        villager *from = &v->people[i % 2];
        sw_writer w = { .pos = message, .left = sizeof message };
        assert_int_equal(sw_noise_write(&sides[i % 2].noise, (sw_text){ 0 }, &w), SW_OK);
        sw_text written = sw_bytes(message, sizeof message - w.left);
        assert_int_equal(sw_noise_read(&sides[1 - i % 2].noise, message, written.len, NULL), SW_OK);
        if (i == 0)
            sw_blake3(id, message, written.len);
        sw_lwf_header header = sw_lwf_header_new(&from->node->self, &v->people[1 - i % 2].contact,
                                                 (uint16_t)(SW_LWF_HS1 + i), SW_LWF_MODE_CLEAR);
        sw_lwf_header_number(&header, (uint32_t)sw_load_be(id, 4), 0);
        assert_int_equal(sw_load_be(frame + seal(from, &header, NULL, written) - 4, 4), crcs[i]);
    }
    assert_hex(id, "c0e30d5fcbb337173be0134beccd07c0");
    assert_string_equal(rt_format_hex(sides[0].noise.hash, 16).text, hash);
    sw_noise_split(&sides[0].noise, send, receive);
    sw_lwf_header header =
        sw_lwf_header_new(&v->people[0].node->self, &v->people[1].contact, SW_LWF_DATA, SW_LWF_MODE_A);
    sw_lwf_header_number(&header, (uint32_t)sw_load_be(id, 4), 1);
    assert_int_equal(sw_load_be(frame + seal(v->people, &header, send, sw_text_of("hello")) - 4, 4), crcs[3]);
    village_free(v);
}

TEST(known_answers_of_both_kdfs)
{
    expect_handshake(false, (uint32_t[]){ 0x29f6b273, 0x9be32907, 0x1c399170, 0xafa5fb15 },
                     "37a68282236b8f56ab254ad312997ec3");
    expect_handshake(true, (uint32_t[]){ 0x29f6b273, 0x3c383227, 0x9360d2b2, 0xa65ba14b },
                     "54bf40fd0d8f71c00a920f18661202e9");
}

TEST(each_fault_has_its_reason_and_the_crc_comes_before_the_signature)
{
    static const struct {
        size_t at;
        uint8_t flip;
        bool mend;
        sw_lwf_drop want;
    } cases[] = {
        { 0, 0, true, SW_LWF_KEPT },
        { 0, 1, true, SW_LWF_DROP_VERSION },
        { 1, 0x10, true, SW_LWF_DROP_FLAGS },
        { 1, 0x01, true, SW_LWF_DROP_FLAGS },
        { 1, 0x04, true, SW_LWF_DROP_FLAGS },
        { 1, 0x40, true, SW_LWF_DROP_NONCE },
        { 2, 0x53, true, SW_LWF_DROP_MODE },
        { 4, 1, true, SW_LWF_DROP_UNKNOWN_SENDER },
        { 20, 1, true, SW_LWF_DROP_NOT_OURS },
        { 36, 1, true, SW_LWF_DROP_HINT },
        { 44, 1, true, SW_LWF_DROP_SIGNATURE },
        { 57, 1, true, SW_LWF_DROP_LENGTH },
        { 59, 1, true, SW_LWF_DROP_LENGTH },
        { 87, 1, true, SW_LWF_DROP_RESERVED },
        { 90, 1, false, SW_LWF_DROP_CRC },
        { 90, 1, true, SW_LWF_DROP_SIGNATURE },
    };
    village *v = village_new();
    villager *a = village_arrive(v, 0), *b = village_arrive(v, 1);
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_lwf_header header = sw_lwf_header_new(&a->node->self, &b->contact, SW_LWF_DATA, SW_LWF_MODE_B);
        size_t len =
            seal(a, &header, sw_lwf_node_stored_keys(a->node, &b->contact)->send, sw_text_of("hello"));
        frame[cases[i].at] ^= cases[i].flip;
        if (cases[i].mend)
            mend_crc(len);
        sw_lwf_drop got = sw_lwf_node_recv(b->node, village_time(v), &a->contact.neighbour, frame, len);
        EXPECT(got == cases[i].want, "case %zu: %s", i, sw_lwf_drop_name(got));
    }
    assert_int_equal(b->events[SW_LWF_DATAGRAM], 1);
    assert_int_equal(village_forge(a, b, SW_LWF_MODE_CLEAR, SW_LWF_DATA, 0, sw_text_of("x")),
                     SW_LWF_DROP_CLEARTEXT);
    a->contact.psk[0] = 1;
    assert_int_equal(village_forge(a, b, SW_LWF_MODE_B, SW_LWF_DATA, 0, sw_text_of("x")),
                     SW_LWF_DROP_DECRYPT);
    village_free(v);
}

TEST(no_typing_error_passes_for_an_address)
{
    sw_lwf_id id, parsed;
    sw_lwf_id_from_seed((uint8_t[32]){ 7 }, &id);
    lwf_address address = lwf_format_address(&id);
    assert_int_equal(sw_lwf_id_parse(sw_text_of(address.text), &parsed), SW_OK);
    assert_memory_equal(&parsed, &id, sizeof id);
    for (size_t i = 0; address.text[i]; i++) {
        lwf_address typed = address;
        typed.text[i] = (char)(typed.text[i] ^ (char)(1 + random_below(127)));
        assert_int_not_equal(sw_lwf_id_parse((sw_text){ typed.text, SW_LWF_ADDRESS_TEXT - 1 }, &parsed),
                             SW_OK);
        assert_int_equal(sw_lwf_id_parse((sw_text){ address.text, i }, &parsed), SW_ERR_MALFORMED);
    }
    sw_lwf_id_from_card(&id, (uint8_t[SW_LWF_CARD_SIZE]){ 1 });
    sw_lwf_contact weak = { sizeof weak, .id = id };
    assert_int_equal(sw_lwf_box_new((uint8_t[32]){ 7 }, &weak, &(sw_lwf_box *){ NULL }), SW_ERR_AUTH);
}

TEST(a_name_is_read_the_same_in_pieces_of_any_size)
{
    static const char *const bad[] = { ".hidden", "..", "a/b", "a\nb", "a\x7f", "\xff", "\xc2\x9b" };
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        assert_false(sw_lwf_name_is_valid(sw_text_of(bad[i])));
    for (size_t len = 0; len <= 255; len++) {
        char stream[300];
        memset(stream, 'n', sizeof stream);
        stream[0] = (char)len;
        sw_lwf_name name = { 0 };
        size_t content = 0;
        for (size_t at = 0, n; at < sizeof stream; at += n) {
            n = random_below(9);
            sw_text piece = { stream + at, n = SW_MIN(n, sizeof stream - at) };
            assert_int_equal(sw_lwf_name_take(&name, &piece), SW_OK);
            content += piece.len;
        }
        assert_true(name.complete && strlen(name.name) == len && content == sizeof stream - 1 - len);
    }
}

TEST(a_bundle_opens_in_its_own_order_only)
{
    village *v = village_new();
    sw_lwf_box *ours, *theirs;
    static char data[SW_LWF_MAX_WHOLE + 1];
    static lwf_frame_reader reader;
    assert_int_equal(sw_lwf_box_new(v->people[0].options.seed, &v->people[1].contact, &ours), SW_OK);
    assert_int_equal(sw_lwf_box_new(v->people[1].options.seed, &v->people[0].contact, &theirs), SW_OK);
    sw_lwf_piece piece = { sw_lwf_message_make(village_time(v), SW_LWF_MESSAGE),
                           0,
                           true,
                           { data, sizeof data } },
                 got;
    size_t sealed;
    assert_int_equal(sw_lwf_box_seal(ours, &piece, frame, sizeof frame, &sealed), SW_ERR_LIMIT);
    piece.data.len = SW_LWF_MAX_WHOLE;
    assert_int_equal(sw_lwf_box_seal(ours, &piece, frame, SW_LWF_MAX_FRAME - 1, &sealed), SW_ERR_NO_SPACE);
    assert_int_equal(sw_lwf_box_seal(ours, &piece, frame, SW_LWF_MAX_FRAME, &sealed), SW_OK);
    assert_int_equal(sealed, SW_LWF_MAX_FRAME);
    assert_int_equal(sw_lwf_box_open(ours, frame, sizeof frame, &got), SW_LWF_DROP_NOT_OURS);

    sw_lwf_order order = { 0 };
    for (piece.data.len = SW_LWF_MAX_PIECE; piece.index < 3; piece.index++) {
        piece.last = piece.index == 2;
        random_fill(data, sizeof data);
        assert_int_equal(sw_lwf_box_seal(ours, &piece, frame, SW_LWF_MAX_FRAME, &sealed), SW_OK);
        assert_int_equal(sealed, SW_LWF_MAX_FRAME);
        ssize_t len = 0;
        for (size_t at = 0, n; !len; at += n) {
            n = random_below(at < 200 ? 50 : 9000);
            len = lwf_frame_reader_next(&reader,
                                        &(sw_text){ (char *)frame + at, n = SW_MIN(n, sizeof frame - at) });
        }
        assert_int_equal(sw_lwf_box_open(theirs, reader.frame, (size_t)len, &got), SW_LWF_KEPT);
        assert_true(sw_text_equal(got.data, piece.data));
        sw_lwf_piece later = got, foreign = got;
        later.index++;
        foreign.message.id[0] ^= 1;
        assert_true(piece.index == 0 ||
                    (!sw_lwf_order_next(&order, &later) && !sw_lwf_order_next(&order, &foreign)));
        assert_true(sw_lwf_order_next(&order, &got) && order.whole == piece.last);
        assert_false(sw_lwf_order_next(&order, piece.last ? &later : &got));
    }
    sw_lwf_box_free(ours);
    sw_lwf_box_free(theirs);
    village_free(v);
}

static sw_status admit(sw_lwf_ledger *ledger, uint64_t now, uint8_t id, uint64_t created, sw_lwf_mode mode)
{
    uint8_t record[SW_LWF_RECORD_SIZE];
    sw_lwf_message message = { SW_LWF_MESSAGE, { id }, created };
    sw_status status = sw_lwf_ledger_check(ledger, (sw_time){ 0, now * SW_SECOND }, (uint8_t[16]){ 1 },
                                           &message, mode, record);
    return status == SW_OK ? sw_lwf_ledger_add(ledger, record) : status;
}

TEST(the_ledger_never_reopens_a_message)
{
    const uint64_t now = VILLAGE_EPOCH, month = UINT64_C(30) * 86400;
    sw_lwf_ledger *ledger, *reloaded;
    assert_int_equal(sw_lwf_ledger_new((sw_text){ 0 }, 3, &ledger), SW_OK);
    assert_int_equal(admit(ledger, now, 1, now - month - 1, SW_LWF_MODE_B), SW_ERR_TOO_OLD);
    assert_int_equal(admit(ledger, now, 1, now + 3601, SW_LWF_MODE_CLEAR), SW_ERR_CLOCK);
    assert_int_equal(admit(ledger, now, 1, now - month, SW_LWF_MODE_B), SW_OK);
    assert_int_equal(admit(ledger, now, 2, 0, SW_LWF_MODE_A), SW_OK);
    assert_int_equal(admit(ledger, now, 3, UINT64_MAX, SW_LWF_MODE_A), SW_OK);
    assert_int_equal(admit(ledger, now, 2, now, SW_LWF_MODE_B), SW_ERR_REPLAY);
    assert_int_equal(admit(ledger, now, 4, now, SW_LWF_MODE_B), SW_ERR_BUSY);
    assert_false(sw_lwf_ledger_prune(ledger, (sw_time){ 0, now * SW_SECOND }));
    assert_true(sw_lwf_ledger_prune(ledger, (sw_time){ 0, (now + month + 1) * SW_SECOND }));
    assert_int_equal(admit(ledger, now, 3, now, SW_LWF_MODE_A), SW_ERR_REPLAY);

    assert_int_equal(sw_lwf_ledger_new(sw_lwf_ledger_saved(ledger), 0, &reloaded), SW_OK);
    assert_int_equal(admit(reloaded, now, 2, now, SW_LWF_MODE_B),
                     SW_ERR_TOO_OLD); /* with the clock set back */
    assert_int_equal(admit(reloaded, now, 3, now + 9, SW_LWF_MODE_B), SW_ERR_REPLAY);
    assert_int_equal(admit(reloaded, now, 4, now + 1, SW_LWF_MODE_B), SW_OK);
    sw_lwf_ledger_free(ledger);
    sw_lwf_ledger_free(reloaded);
    assert_int_equal(sw_lwf_ledger_new(sw_bytes((uint8_t[8]){ 1 }, 8), 0, &reloaded), SW_ERR_UNSUPPORTED);
}
