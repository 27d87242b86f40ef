#include "xenia/envelope.h"

#include "core/bytes.h"
#include "core/replay.h"
#include "crypto/sha256.h"

enum { TYPE_AT = 6, EPOCH_AT = 7, SEQUENCE_AT = 8, MAX_STREAMS = 1024 };

static void clear(sw_xenia_key_slot *slot)
{
    sw_map_release(&slot->streams);
    sw_buffer_release(&slot->windows);
    sw_wipe(slot, sizeof *slot);
}

static void install(sw_xenia_wire *wire, const uint8_t key[SW_XENIA_KEY_SIZE])
{
    wire->current = (sw_xenia_key_slot){ .set = true };
    memcpy(wire->current.key, key, SW_XENIA_KEY_SIZE);
    wire->sealed = 0;
}

sw_status sw_xenia_wire_init(sw_xenia_wire *wire, const uint8_t key[SW_XENIA_KEY_SIZE])
{
    install(wire, key);
    return sw_aead_init(&wire->aead, sw_aead_best());
}

void sw_xenia_wire_release(sw_xenia_wire *wire)
{
    clear(&wire->current);
    clear(&wire->previous);
    sw_aead_release(&wire->aead);
    sw_buffer_release(&wire->spare);
}

/* Installing a key a second time would restart its counter and its windows. */
sw_status sw_xenia_wire_rekey(sw_xenia_wire *wire, uint64_t now, const uint8_t key[SW_XENIA_KEY_SIZE])
{
    uint8_t digest[SW_SHA256_SIZE];
    sw_sha256(digest, key, SW_XENIA_KEY_SIZE);
    if (sw_secrets_equal(key, wire->current.key, SW_XENIA_KEY_SIZE))
        return SW_OK;
    if (sw_secrets_equal(digest, wire->previous_digest, sizeof digest))
        return SW_ERR_ARGUMENT;
    clear(&wire->previous);
    wire->previous = wire->current;
    wire->previous_until = now + wire->grace;
    sw_sha256(wire->previous_digest, wire->previous.key, SW_XENIA_KEY_SIZE);
    install(wire, key);
    return SW_OK;
}

static void drop_previous(sw_xenia_wire *wire)
{
    clear(&wire->previous);
    sw_buffer_release(&wire->spare);
}

void sw_xenia_wire_expire(sw_xenia_wire *wire, uint64_t now)
{
    if (wire->previous.set && now >= wire->previous_until)
        drop_previous(wire);
}

static sw_aead_job job_for(const sw_xenia_key_slot *slot, uint8_t *envelope, size_t len)
{
    sw_aead_job job = { .key = slot->key,
                        .data = envelope + SW_AEAD_NONCE_SIZE,
                        .len = len - SW_XENIA_OVERHEAD };
    memcpy(job.nonce, envelope, sizeof job.nonce);
    return job;
}

sw_status sw_xenia_wire_seal(sw_xenia_wire *wire, uint8_t type, const uint8_t *source, uint8_t *envelope,
                             size_t len)
{
    if (wire->sealed > UINT32_MAX)
        return SW_ERR_EXHAUSTED;
    memcpy(envelope, wire->local.id, sizeof wire->local.id);
    envelope[TYPE_AT] = type;
    envelope[EPOCH_AT] = wire->local.epoch;
    sw_store_le(envelope + SEQUENCE_AT, wire->sealed++, 4);
    sw_aead_job job = job_for(&wire->current, envelope, len);
    job.source = source;
    sw_aead_seal(&wire->aead, &job, 1);
    return SW_OK;
}

/* One key serves both directions, so our own envelopes would open if they were sent back. */
static bool is_from_peer(const sw_xenia_wire *wire, const uint8_t *nonce)
{
    if (wire->any_source)
        return memcmp(nonce, wire->local.id, sizeof wire->local.id) != 0;
    return memcmp(nonce, wire->remote.id, sizeof wire->remote.id) == 0 &&
           nonce[EPOCH_AT] == wire->remote.epoch;
}

static bool opens(sw_xenia_wire *wire, const sw_xenia_key_slot *slot, uint8_t *envelope, size_t len)
{
    sw_aead_job job = job_for(slot, envelope, len);
    sw_aead_open(&wire->aead, &job, 1);
    return job.authentic;
}

/* A failed attempt destroys the ciphertext, so while there are two keys a copy is kept. */
static sw_status decrypt(sw_xenia_wire *wire, uint8_t *envelope, size_t len, sw_xenia_key_slot **slot)
{
    sw_buffer_truncate(&wire->spare, 0);
    if (wire->previous.set && !sw_buffer_try_add(&wire->spare, envelope, len))
        return SW_ERR_NO_MEMORY;
    if (opens(wire, *slot = &wire->current, envelope, len))
        return SW_OK;
    if (!wire->previous.set)
        return SW_ERR_AUTH;
    memcpy(envelope, wire->spare.data, len);
    return opens(wire, *slot = &wire->previous, envelope, len) ? SW_OK : SW_ERR_AUTH;
}

/* With no room a new stream is refused: forgetting an old one would let it be replayed. */
static sw_status mark(const sw_xenia_wire *wire, sw_xenia_key_slot *slot, uint64_t stream, uint64_t sequence)
{
    static const sw_replay_slot fresh[SW_REPLAY_SLOTS(1024)];
    size_t size = SW_REPLAY_SLOTS(wire->width) * sizeof *fresh;
    size_t number = slot->windows.len ? sw_map_get(&slot->streams, stream) : 0;
    if (!number) {
        number = slot->windows.len / size + 1;
        if (number > MAX_STREAMS)
            return SW_ERR_AUTH;
        if (sw_map_reserve(&slot->streams, number) != SW_OK ||
            !sw_buffer_try_add(&slot->windows, fresh, size))
            return SW_ERR_NO_MEMORY;
        sw_map_put(&slot->streams, stream, (uint32_t)number);
    }
    sw_replay_slot *window = (void *)(slot->windows.data + (number - 1) * size);
    if (sw_replay_check(window, wire->width, sequence) != SW_OK)
        return SW_ERR_AUTH;
    sw_replay_mark(window, wire->width, sequence);
    return SW_OK;
}

sw_status sw_xenia_wire_open(sw_xenia_wire *wire, uint64_t now, uint8_t *envelope, size_t len, uint8_t *type,
                             bool *previous_key)
{
    sw_xenia_key_slot *slot;
    sw_xenia_wire_expire(wire, now);
    if (len < SW_XENIA_OVERHEAD || !is_from_peer(wire, envelope))
        return SW_ERR_AUTH;
    sw_status status = decrypt(wire, envelope, len, &slot);
    uint64_t sequence = sw_load_le(envelope + SEQUENCE_AT, 4);
    if (status == SW_OK && !wire->ordered)
        status = mark(wire, slot, sw_load_le(envelope, TYPE_AT + 1), sequence);
    else if (status == SW_OK && sequence != slot->opened)
        status = SW_ERR_AUTH;
    if (status != SW_OK)
        return status;
    slot->opened++;
    *type = envelope[TYPE_AT];
    *previous_key = slot == &wire->previous;
    if (wire->ordered && !*previous_key && wire->previous.set)
        drop_previous(wire); /* on a stream, nothing under the old key can still be on its way */
    return SW_OK;
}
