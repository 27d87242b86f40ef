#include "lewes/kkt.h"

#include "core/text.h"

enum { REQUEST = 0x10, RESPONSE = 0x11 };         /* the version, then the place in the sequence */
enum { INITIATOR, RESPONDER };                    /* the low five bits of the second byte, in one-way mode */
enum { STATUS_SHIFT = 5, UNSUPPORTED_SUITE = 4 }; /* its other three */
enum { LAST_HASH = 3, MIN_HASH_LEN = 16, DEFAULT_HASH_LEN = 32, ED25519 = 0 };

typedef struct {
    uint8_t sequence, role, status;
    sw_kkt_request request;
    sw_text body;
} kkt_frame;

static void write_frame(sw_writer *w, const kkt_frame *f, const sw_signing_key *signer)
{
    const uint8_t *start = w->pos;
    const uint8_t context[] = { f->sequence,
                                (uint8_t)(f->status << STATUS_SHIFT | f->role),
                                f->request.suite,
                                f->request.hash,
                                f->request.hash_len,
                                ED25519,
                                0 };
    sw_write(w, context, sizeof context);
    sw_write(w, f->body.at, f->body.len);
    sw_write(w, f->request.id, SW_KKT_ID_SIZE);
    uint8_t *signature = sw_reserve(w, SW_SIGNATURE_SIZE);
    if (signature)
        sw_sign(signature, signer, start, (size_t)(signature - start));
}

static sw_status read_frame(sw_text bytes, const uint8_t *signer, kkt_frame *f)
{
    sw_reader r = sw_reader_of(bytes);
    const uint8_t *context = sw_read(&r, 7);
    if (!context || r.left < SW_KKT_ID_SIZE + SW_SIGNATURE_SIZE)
        return SW_ERR_MALFORMED;
    *f = (kkt_frame){
        .sequence = context[0],
        .role = context[1] % (1 << STATUS_SHIFT),
        .status = context[1] >> STATUS_SHIFT,
        .request = { .suite = context[2],
                     .hash = context[3],
                     .hash_len = context[4] == DEFAULT_HASH_LEN ? 0 : context[4] },
        .body.len = r.left - SW_KKT_ID_SIZE - SW_SIGNATURE_SIZE,
    };
    f->body.at = (const char *)sw_read(&r, f->body.len);
    sw_read_into(&r, f->request.id, SW_KKT_ID_SIZE);
    if (context[3] > LAST_HASH || (context[4] && context[4] < MIN_HASH_LEN) || context[5] != ED25519)
        return SW_ERR_MALFORMED;
    return sw_verify(r.pos, signer, bytes.at, bytes.len - SW_SIGNATURE_SIZE) ? SW_OK : SW_ERR_AUTH;
}

void sw_kkt_write_request(sw_writer *w, const sw_kkt_request *request, const sw_signing_key *signer)
{
    write_frame(w, &(kkt_frame){ .sequence = REQUEST, .role = INITIATOR, .request = *request }, signer);
}

sw_status sw_kkt_read_request(sw_text frame, const uint8_t *signer, sw_kkt_request *request)
{
    kkt_frame f;
    sw_status status = read_frame(frame, signer, &f);
    if (status != SW_OK)
        return status;
    *request = f.request;
    return f.sequence == REQUEST && f.role == INITIATOR && !f.status && !f.body.len ? SW_OK
                                                                                    : SW_ERR_MALFORMED;
}

void sw_kkt_write_response(sw_writer *w, const sw_kkt_request *request, sw_text key,
                           const sw_signing_key *signer)
{
    write_frame(w, &(kkt_frame){ RESPONSE, RESPONDER, key.len ? 0 : UNSUPPORTED_SUITE, *request, key },
                signer);
}

sw_status sw_kkt_read_response(sw_text frame, const uint8_t *signer, const sw_kkt_request *request,
                               sw_text *key)
{
    kkt_frame f;
    sw_status status = read_frame(frame, signer, &f);
    if (status != SW_OK)
        return status;
    if (f.sequence != RESPONSE || f.role != RESPONDER)
        return SW_ERR_MALFORMED;
    if (memcmp(&f.request, request, sizeof *request) != 0)
        return SW_ERR_AUTH; /* it answers some other request */
    if (f.status)
        return f.status == UNSUPPORTED_SUITE ? SW_ERR_UNSUPPORTED : SW_ERR_REFUSED;
    *key = f.body;
    if (key->len == sw_kem_by_suite(request->suite)->public_size)
        return SW_OK;
    /* Nym's gateway repeats any suite, over an X25519 key. */
    return key->len == SW_CURVE_KEY_SIZE ? SW_ERR_UNSUPPORTED : SW_ERR_MALFORMED;
}
