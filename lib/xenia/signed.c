#include "xenia/signed.h"

#include "core/text.h"
#include "core/utf8.h"

void sw_xenia_fingerprint(uint8_t fingerprint[SW_XENIA_FINGERPRINT_SIZE],
                          const uint8_t key[SW_XENIA_KEY_SIZE], const uint8_t binding[8], uint8_t epoch,
                          uint64_t request_id)
{
    static const char salt[] = "xenia-session-fingerprint-v1";
    uint8_t info[8 + 1 + 8];
    sw_writer w = { .pos = info, .left = sizeof info };
    sw_write(&w, binding, 8);
    sw_write_le(&w, epoch, 1);
    sw_write_be(&w, request_id, 8); /* the one integer that is big-endian */
    sw_hkdf_sha256(fingerprint, salt, strlen(salt), key, SW_XENIA_KEY_SIZE,
                   (sw_text){ (char *)info, sizeof info });
}

sw_xenia_digest sw_xenia_digest_of(sw_text request)
{
    sw_xenia_digest digest = { "req-sha256:" };
    uint8_t hash[SW_SHA256_SIZE];
    sw_sha256(hash, request.at, request.len);
    sw_hex_encode(digest.text + strlen(digest.text), hash, sizeof hash);
    return digest;
}

sw_status sw_xenia_write_signed(sw_writer *w, const sw_xenia_message *m, const char *prefix,
                                const sw_signing_key *signer,
                                const uint8_t fingerprint[SW_XENIA_FINGERPRINT_SIZE])
{
    sw_text reason = { m->data.len ? m->data.at : "", m->data.len };
    size_t gap = *prefix && reason.len, len = strlen(prefix) + gap + reason.len;
    /* The type is not signed, and with NULs in its reason a response also reads as a revocation. */
    if (len > SW_XENIA_MAX_REASON || !sw_utf8_is_valid(reason) || memchr(reason.at, '\0', reason.len) ||
        (m->type == SW_XENIA_REQUEST && m->scope > SW_XENIA_SCOPE_SHELL))
        return SW_ERR_MALFORMED;
    const uint8_t *start = w->pos;
    sw_write_le(w, m->id, 8);
    sw_write(w, signer->public_key, sizeof signer->public_key);
    sw_write(w, fingerprint, SW_XENIA_FINGERPRINT_SIZE);
    if (m->type == SW_XENIA_RESPONSE)
        sw_write_le(w, m->approved, 1);
    else
        sw_write_le(w, m->time, 8);
    if (m->type == SW_XENIA_REQUEST)
        sw_write_le(w, m->scope, 4);
    sw_write_le(w, len, 8);
    sw_write(w, prefix, strlen(prefix));
    sw_write(w, " ", gap);
    sw_write(w, reason.at, reason.len);
    if (m->type == SW_XENIA_REQUEST)
        sw_write_le(w, 0, 1); /* no causal binding */
    uint8_t *signature = sw_reserve(w, SW_SIGNATURE_SIZE);
    if (signature)
        sw_sign(signature, signer, start, (size_t)(signature - start));
    return w->err;
}

sw_status sw_xenia_read_signed(sw_text plaintext, sw_xenia_message *m)
{
    const uint8_t *start = (const uint8_t *)plaintext.at;
    sw_reader r = { .pos = start, .left = plaintext.len };
    bool request = m->type == SW_XENIA_REQUEST, response = m->type == SW_XENIA_RESPONSE;
    m->id = sw_read_le(&r, 8);
    sw_read(&r, SW_XENIA_KEY_SIZE + SW_XENIA_FINGERPRINT_SIZE);
    uint64_t approved = response ? sw_read_le(&r, 1) : 0;
    m->time = response ? 0 : sw_read_le(&r, 8);
    uint64_t scope = request ? sw_read_le(&r, 4) : 0, len = sw_read_le(&r, 8);
    if (len > SW_XENIA_MAX_REASON)
        return SW_ERR_MALFORMED;
    m->data = sw_bytes(sw_read(&r, (size_t)len), (size_t)len);
    uint64_t causal = request ? sw_read_le(&r, 1) : 0;
    const uint8_t *signature = sw_read(&r, SW_SIGNATURE_SIZE);
    if (r.err != SW_OK || r.left || approved > 1 || scope > SW_XENIA_SCOPE_SHELL || causal ||
        !sw_utf8_is_valid(m->data))
        return SW_ERR_MALFORMED;
    m->approved = approved;
    m->scope = (sw_xenia_scope)scope;
    m->record = plaintext;
    return sw_verify(signature, start + SW_XENIA_SIGNER_AT, start, (size_t)(signature - start)) ? SW_OK
                                                                                                : SW_ERR_AUTH;
}
