#include "tests/unit/ofp/codec.h"

sw_status recode(sw_text json, sw_ofp_kind *kind, sw_text *encoded)
{
    char *copy = exact_copy(json.at, json.len);
    sw_ofp_message message;
    sw_buffer out = { 0 };
    sw_status status = sw_ofp_decode(&message, copy, json.len);
    *kind = message.kind;
    *encoded = (sw_text){ 0 };
    if (status == SW_OK && message.kind != OFP_UNKNOWN_TYPE) {
        sw_ofp_encode(&out, &message);
        *encoded = keep_text(out.data, out.len);
    }
    sw_buffer_release(&out);
    sw_ofp_message_release(&message);
    free(copy);
    return status;
}
