/* The key schedule. Integers are big-endian here, and little-endian in the header. */
#include "subnetra/link.h"

static void derive(uint8_t *key, const uint8_t *parent, const char *label, uint64_t context)
{
    uint8_t message[32];
    sw_writer w = { .pos = message, .left = sizeof message };
    sw_write(&w, label, strlen(label));
    sw_write_be(&w, context, 8);
    sw_blake2b(key, parent, message, sizeof message - w.left);
}

void sw_subnetra_link_init(sw_subnetra_link *link, const uint8_t psk[SW_SUBNETRA_KEY_SIZE], uint16_t from,
                           uint16_t to)
{
    *link = (sw_subnetra_link){ 0 };
    derive(link->key, psk, "subnetra-v1-link", (uint64_t)from << 32 | to);
    sw_blake2b_prepare(&link->mask_key, link->key);
}

void sw_subnetra_session_init(sw_subnetra_session *session, const sw_subnetra_link *link, uint64_t epoch)
{
    session->epoch = epoch;
    derive(session->key, link->key, "subnetra-v1-session", epoch);
}
