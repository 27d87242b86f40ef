#include "core/text.h"
#include "crypto/locked.h"
#include "lwf/message.h"

struct sw_lwf_box {
    sw_lwf_self self;
    sw_lwf_contact peer;
    sw_lwf_key_pair keys;
};

sw_status sw_lwf_box_new(const uint8_t seed[SW_LWF_KEY_SIZE], const sw_lwf_contact *contact, sw_lwf_box **out)
{
    *out = NULL;
    if (!contact || contact->size < sw_lwf_contact_first_size)
        return SW_ERR_ARGUMENT;
    sw_lwf_box *box = sw_locked_new(sizeof *box);
    if (!box)
        return SW_ERR_NO_MEMORY;
    sw_lwf_contact_read(&box->peer, contact);
    box->peer.relayed = true;
    sw_status status = sw_lwf_self_init(&box->self, seed);
    if (status == SW_OK && !sw_lwf_stored_keys(&box->keys, &box->self, &box->peer))
        status = SW_ERR_AUTH;
    if (status == SW_OK)
        *out = box;
    else
        sw_lwf_box_free(box);
    return status;
}

void sw_lwf_box_free(sw_lwf_box *box)
{
    if (box)
        sw_lwf_self_release(&box->self);
    sw_locked_free(box);
}

void sw_lwf_box_card(sw_lwf_box *box, uint8_t frame[SW_LWF_CARD_FRAME])
{
    sw_lwf_header header = sw_lwf_header_new(&box->self, &box->peer, SW_LWF_CARD, SW_LWF_MODE_CLEAR);
    memcpy(frame + SW_LWF_HEADER_SIZE, box->self.id.card, SW_LWF_CARD_SIZE);
    sw_lwf_frame_seal(&box->self, &header, NULL, frame, SW_LWF_CARD_SIZE);
}

static bool can_be_stored(uint16_t type)
{
    return type == SW_LWF_MESSAGE || type == SW_LWF_RECEIPT || type == SW_LWF_SHARED_KEY;
}

sw_status sw_lwf_box_seal(sw_lwf_box *box, const sw_lwf_piece *piece, uint8_t *frame, size_t capacity,
                          size_t *len)
{
    size_t overhead = SW_LWF_OVERHEAD + SW_AEAD_TAG_SIZE + sw_lwf_piece_head(piece, false);
    *len = 0;
    if (!can_be_stored(piece->message.type) || !sw_lwf_piece_fits(piece, &piece->message))
        return SW_ERR_ARGUMENT;
    if (piece->message.type == SW_LWF_SHARED_KEY && (piece->index || !piece->last))
        return SW_ERR_ARGUMENT;
    if (piece->data.len > SW_LWF_MAX_FRAME - overhead)
        return SW_ERR_LIMIT;
    if (overhead + piece->data.len > capacity)
        return SW_ERR_NO_SPACE;
    sw_lwf_header header = sw_lwf_header_new(&box->self, &box->peer, piece->message.type, SW_LWF_MODE_B);
    size_t plain_len = sw_lwf_piece_write(piece, false, &header, frame);
    *len = sw_lwf_frame_seal(&box->self, &header, box->keys.send, frame, plain_len);
    return SW_OK;
}

sw_lwf_drop sw_lwf_box_open(sw_lwf_box *box, uint8_t *frame, size_t len, sw_lwf_piece *piece)
{
    sw_lwf_header header;
    sw_text plaintext;
    sw_lwf_drop drop = sw_lwf_frame_read(sw_bytes(frame, len), &header);
    if (drop)
        return drop;
    if (!sw_lwf_same_cell(header.destination, box->self.id.cell))
        return SW_LWF_DROP_NOT_OURS;
    drop = sw_lwf_frame_verify(sw_bytes(frame, len), &box->peer.id);
    if (drop)
        return drop;
    if (header.mode != SW_LWF_MODE_B || !can_be_stored(header.type))
        return SW_LWF_DROP_UNEXPECTED;
    if (!sw_lwf_frame_open(&box->self, &header, box->keys.receive, frame, &plaintext))
        return SW_LWF_DROP_DECRYPT;
    return sw_lwf_piece_read(piece, NULL, &header, plaintext) ? SW_LWF_KEPT : SW_LWF_DROP_MALFORMED;
}
