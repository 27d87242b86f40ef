/* A frame's limit and MAC, and writing one. */
#include "crypto/sha256.h"
#include "ofp/link.h"

void sw_ofp_mac(char mac[SW_OFP_MAC_SIZE + 1], sw_text key, sw_text data)
{
    uint8_t digest[SW_SHA256_SIZE];
    sw_hmac_sha256(digest, key.at, key.len, data.at, data.len);
    sw_hex_encode(mac, digest, sizeof digest);
    sw_wipe(digest, sizeof digest);
}

bool sw_ofp_mac_matches(sw_text mac, sw_text key, sw_text data)
{
    char right[SW_OFP_MAC_SIZE + 1];
    sw_ofp_mac(right, key, data);
    return mac.len == SW_OFP_MAC_SIZE && sw_secrets_equal(mac.at, right, SW_OFP_MAC_SIZE);
}

size_t sw_ofp_mac_size(const sw_ofp_link *link)
{
    return link->state == OFP_OPEN && !link->bare ? SW_OFP_MAC_SIZE : 0;
}

size_t sw_ofp_max_frame(const sw_ofp_link *link)
{
    return link->state == OFP_OPEN ? SW_OFP_MAX_FRAME : SW_OFP_MAX_HELLO;
}

sw_status sw_ofp_write(sw_ofp_link *link, const sw_ofp_message *message)
{
    sw_buffer *out = &link->out.bytes;
    size_t before = out->len, start = sw_frame_begin(out);
    sw_ofp_encode(out, message);
    if (out->err || out->len - start + sw_ofp_mac_size(link) > sw_ofp_max_frame(link)) {
        sw_buffer_truncate(out, before);
        return out->err ? out->err : SW_ERR_LIMIT;
    }
    if (sw_ofp_mac_size(link)) {
        char mac[SW_OFP_MAC_SIZE + 1];
        sw_ofp_mac(mac, sw_text_of(link->session_key), (sw_text){ out->data + start, out->len - start });
        sw_buffer_add(out, mac, SW_OFP_MAC_SIZE);
    }
    sw_frame_end(out, start);
    if (out->err)
        sw_buffer_truncate(out, before);
    return out->err;
}

sw_status sw_ofp_write_error(sw_ofp_link *link, sw_text id, int32_t code, sw_text text)
{
    return sw_ofp_write(
        link,
        &(sw_ofp_message){ OFP_ERROR, { [OFP_ID] = id, [OFP_MESSAGE] = text }, .number = (uint64_t)code });
}
