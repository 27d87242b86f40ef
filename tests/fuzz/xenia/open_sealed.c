/* A technician or host who holds the key sends anything at all. Nothing passes a closed gate, no envelope
 * opens twice, and what is accepted has one encoding. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/xenia/peers.h"
#include "xenia/frame.h"

enum { TO_HOST = 1, SIGNED = 2, GRANTED = 4, ORDERED = 8, REKEY = 16, WAIT = 32, MAX_STEPS = 8 };

/* The input is laid over a well-formed message, so that it reaches what lies behind the signature. */
static letter plaintext_of(sw_reader bytes, uint8_t type, uint64_t mode)
{
    if (!(mode & SIGNED) || !sw_xenia_is_consent(type))
        return letter_of(bytes.pos, bytes.left);
    const uint8_t *seed = mode & TO_HOST ? TECHNICIAN_SEED : HOST_SEED;
    sw_xenia_message m = MESSAGE(.type = type, .id = mode >> 6, .time = START_SECS + 60, SAYING("reason"));
    letter plaintext = signed_plaintext(m, seed, "");
    for (size_t at; at = (size_t)sw_read_le(&bytes, 1) % plaintext.len, has_more(&bytes);)
        plaintext.bytes[at] ^= (uint8_t)sw_read_le(&bytes, 1);
    return signed_again(plaintext, seed);
}

static void check_accepted(const sw_xenia_session *to, const sw_xenia_message *m, const letter *plaintext)
{
    const sw_xenia_consent *consent = sw_xenia_session_consent(to);
    if (sw_xenia_is_consent(m->type)) {
        size_t fixed = m->type == SW_XENIA_REQUEST ? 157 : m->type == SW_XENIA_RESPONSE ? 145 : 152;
        assert_int_equal(plaintext->len, fixed + m->data.len);
        assert_true(sw_xenia_signed_by(m, to->peer_key) && m->scope <= SW_XENIA_SCOPE_SHELL);
        return;
    }
    assert_true(consent->state == SW_XENIA_APPROVED && peers_time.now_ns < consent->expires_ns);
    assert_true(m->type != SW_XENIA_INPUT ||
                (to->role == SW_XENIA_HOST && consent->scope >= SW_XENIA_SCOPE_INPUT));
    size_t size = m->type == SW_XENIA_FRAME_LZ4 ? (size_t)sw_load_le(plaintext->bytes, 4) : plaintext->len;
    assert_int_equal(size, m->data.len + (sw_xenia_is_frame(m->type) ? 24 : 0));
    free(exact_copy(m->data.at, m->data.len)); /* all of it can be read */
}

static void step(peers p, sw_reader *input, uint8_t number)
{
    uint64_t mode = sw_read_le(input, 1);
    uint8_t type = (uint8_t)sw_read_le(input, 1);
    letter plaintext = plaintext_of(take_up_to(input, (size_t)sw_read_le(input, 2) % 4096), type, mode);
    sw_xenia_session *to = mode & TO_HOST ? p.host : p.technician;
    letter envelope = seal_bare(mode & TO_HOST ? p.technician : p.host, type, plaintext);
    if (mode & WAIT)
        peers_time.now_ns += 100 * SW_SECOND;
    if (mode & REKEY)
        peers_rekey(p, number);
    sw_xenia_consent before = to->consent;
    sw_xenia_message m;
    sw_status status = try_open(to, envelope, &m);
    assert_int_equal(m.type, type);
    if (status == SW_OK)
        check_accepted(to, &m, &plaintext);
    if (status != SW_OK || !m.applied)
        assert_true(to->consent.state == before.state && to->consent.request_id == before.request_id &&
                    to->consent.scope == before.scope && to->consent.expires_ns == before.expires_ns);
    assert_true(to->role != SW_XENIA_HOST || !m.applied || to->consent.state != SW_XENIA_APPROVED);
    assert_int_equal(try_open(to, envelope, NULL), SW_ERR_AUTH);
}

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    peers p = peers_start((sw_xenia_options){ .ordered = mode & ORDERED, .max_inflated = 1 << 16 });
    sw_xenia_state state = mode & GRANTED ? SW_XENIA_APPROVED : SW_XENIA_REQUESTED;
    p.host->consent = p.technician->consent =
        (sw_xenia_consent){ state, 1, (sw_xenia_scope)(mode & 3), GRANT_SECS * SW_SECOND };
    for (uint8_t i = 0; i < MAX_STEPS && has_more(&input); i++)
        step(p, &input, i);
    peers_stop(p);
}
