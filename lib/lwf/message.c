#include "lwf/message.h"

#include "core/cursor.h"
#include "core/text.h"
#include "core/utf8.h"
#include "crypto/random.h"

enum { LAST = 1, WIDE = 2 };

sw_lwf_message sw_lwf_message_make(sw_time time, uint16_t type)
{
    sw_lwf_message message = { .type = type, .created = time.unix_ns / SW_SECOND };
    sw_random(message.id, sizeof message.id);
    return message;
}

size_t sw_lwf_piece_write(const sw_lwf_piece *piece, bool wide, sw_lwf_header *header, uint8_t *frame)
{
    size_t head = sw_lwf_piece_head(piece, wide);
    sw_writer w = { .pos = frame + SW_LWF_HEADER_SIZE, .left = head };
    if (piece->data.len)
        memmove(w.pos + head, piece->data.at, piece->data.len);
    sw_write(&w, piece->message.id, sizeof piece->message.id);
    sw_write_be(&w, piece->message.created, 8);
    if (head == SW_LWF_FRAGMENT_HEAD) {
        header->flags |= SW_LWF_FRAGMENT;
        sw_write_be(&w, piece->index, 4);
        sw_write_be(&w, (piece->last ? LAST : 0) | (wide ? WIDE : 0), 1);
    }
    header->seq = piece->index;
    return head + piece->data.len;
}

bool sw_lwf_piece_read(sw_lwf_piece *piece, bool *wide, const sw_lwf_header *header, sw_text plaintext)
{
    sw_reader r = sw_reader_of(plaintext);
    uint64_t marks = LAST;
    *piece = (sw_lwf_piece){ .message.type = header->type };
    sw_read_into(&r, piece->message.id, sizeof piece->message.id);
    piece->message.created = sw_read_be(&r, 8);
    if (header->flags & SW_LWF_FRAGMENT) {
        piece->index = (uint32_t)sw_read_be(&r, 4);
        marks = sw_read_be(&r, 1);
    }
    piece->last = marks & LAST;
    piece->data = sw_bytes(r.pos, r.left);
    if (r.err != SW_OK || marks > (wide ? LAST | WIDE : LAST))
        return false;
    if (wide)
        *wide = marks & WIDE;
    return marks != WIDE || piece->data.len == SW_LWF_MAX_PIECE;
}

bool sw_lwf_order_next(sw_lwf_order *order, const sw_lwf_piece *piece)
{
    if (order->pieces == 0)
        order->message = piece->message;
    if (order->whole || piece->index != order->pieces || !sw_lwf_piece_fits(piece, &order->message))
        return false;
    order->pieces++;
    order->whole = piece->last;
    return true;
}

bool sw_lwf_name_is_valid(sw_text name)
{
    if (name.len > UINT8_MAX || (name.len && name.at[0] == '.'))
        return false;
    while (name.len) {
        uint32_t code = sw_utf8_take(&name);
        if (code == SW_UTF8_INVALID || code == '/' || sw_is_control(code))
            return false;
    }
    return true;
}

sw_status sw_lwf_name_take(sw_lwf_name *name, sw_text *piece)
{
    for (; !name->complete && piece->len; piece->at++, piece->len--) {
        if (name->taken == 0)
            name->wanted = (uint8_t)*piece->at;
        else if (name->taken <= name->wanted)
            name->name[name->taken - 1] = *piece->at;
        if (name->taken < name->wanted) {
            name->taken++;
            continue;
        }
        if (!sw_lwf_name_is_valid((sw_text){ name->name, name->wanted }))
            return SW_ERR_MALFORMED;
        name->complete = true;
    }
    return SW_OK;
}
