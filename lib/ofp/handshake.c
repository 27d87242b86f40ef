/* One round trip. Each side proves the shared secret with an HMAC and its identity with a signature, both
 * over "nonce|own id|recipient's id", and offers an X25519 key that only the signature covers. */
#include <stdio.h>

#include "crypto/base64.h"
#include "crypto/sha256.h"
#include "ofp/link.h"

enum {
    VERSION = 1,
    MIN_NONCE = 16,
    MAX_NONCE = 128,
    JOINED_NONCE = 36,
    JOINED = SW_OFP_JOINED | SW_OFP_BARE,
};

/* What a handshake has settled on. */
typedef struct {
    bool joined; /* the HMAC is over the nonce and own id alone, with nothing between */
    bool sign, kex;
} terms;

static void add_text(sw_buffer *out, const char *separator, sw_text text)
{
    sw_buffer_add(out, separator, strlen(separator));
    sw_buffer_add(out, text.at, text.len);
}

/* In the bootstrap form the recipient is empty. */
static void write_auth(sw_buffer *auth, bool joined, const sw_ofp_message *hello, sw_text recipient)
{
    sw_buffer_truncate(auth, 0);
    add_text(auth, "", hello->strings[OFP_NONCE]);
    add_text(auth, joined ? "" : "|", hello->strings[OFP_NODE_ID]);
    if (!joined)
        add_text(auth, "|", recipient);
}

/* Turns the input of the HMAC into that of the signature. */
static void add_ephemeral(sw_buffer *auth, const sw_ofp_message *hello)
{
    if (hello->strings[OFP_EPHEMERAL_PUBKEY].at)
        add_text(auth, "|", hello->strings[OFP_EPHEMERAL_PUBKEY]);
}

/* ---- Ours ---- */

/* How many of our agents fit beside the rest of `hello`. The others are announced once the link is open. */
static size_t agents_that_fit(const sw_ofp_message *hello, const sw_ofp_agents *agents)
{
    sw_buffer trial = { 0 };
    size_t count = 0;
    sw_ofp_encode(&trial, hello);
    for (; count < sw_ofp_agents_count(agents); count++) {
        sw_buffer_add(&trial, ",", count > 0);
        sw_ofp_encode_agent(&trial, sw_ofp_agents_all(agents)[count]);
        if (trial.err || trial.len > SW_OFP_MAX_HELLO)
            break;
    }
    sw_buffer_release(&trial);
    return count;
}

static void introduce(const sw_ofp_link *link, sw_ofp_message *hello)
{
    hello->strings[OFP_NODE_ID] = sw_buffer_text(&link->node->id);
    hello->strings[OFP_NONCE] = sw_text_of(link->nonce);
}

static sw_status make_proof(const sw_ofp_link *link, sw_text recipient, terms t, sw_ofp_proof *proof)
{
    uint8_t raw[SW_SIGNATURE_SIZE];
    sw_ofp_message hello = { 0 };
    sw_buffer auth = { 0 };
    introduce(link, &hello);
    if (t.kex) {
        sw_x25519_public(raw, link->ephemeral);
        sw_base64_encode(proof->ephemeral, raw, SW_CURVE_KEY_SIZE);
        hello.strings[OFP_EPHEMERAL_PUBKEY] = sw_text_of(proof->ephemeral);
    }
    if (t.sign) {
        write_auth(&auth, t.joined, &hello, recipient);
        add_ephemeral(&auth, &hello);
        sw_sign(raw, &link->node->identity, auth.data, auth.len);
        sw_base64_encode(proof->signature, raw, SW_SIGNATURE_SIZE);
    }
    sw_status status = auth.err;
    sw_buffer_release(&auth);
    return status;
}

static sw_status write_ours(sw_ofp_link *link, sw_ofp_kind kind, sw_text id, sw_text recipient, terms t)
{
    const sw_ofp_node *node = link->node;
    sw_ofp_proof proof = link->prepared.proof;
    sw_status status = link->prepared.done ? SW_OK : make_proof(link, recipient, t, &proof);
    if (status != SW_OK)
        return status;
    char mac[SW_OFP_MAC_SIZE + 1];
    sw_buffer auth = { 0 };
    sw_ofp_message hello = { kind, .number = VERSION, .agents = sw_ofp_agents_all(&node->agents) };
    introduce(link, &hello);
    hello.strings[OFP_ID] = id;
    hello.strings[OFP_NODE_NAME] = sw_buffer_text(&node->name);
    write_auth(&auth, t.joined, &hello, recipient);
    sw_ofp_mac(mac, node->options.secret, sw_buffer_text(&auth));
    hello.strings[OFP_AUTH_HMAC] = sw_text_of(mac);
    if (t.kex)
        hello.strings[OFP_EPHEMERAL_PUBKEY] = sw_text_of(proof.ephemeral);
    if (t.sign) {
        hello.strings[OFP_PUBLIC_KEY] = sw_text_of(node->public_key);
        hello.strings[OFP_IDENTITY_SIGNATURE] = sw_text_of(proof.signature);
    }
    link->agents_told = hello.agent_count = agents_that_fit(&hello, &node->agents);
    status = auth.err ? auth.err : sw_ofp_write(link, &hello);
    sw_buffer_release(&auth);
    return status;
}

static terms terms_to_dial(unsigned dialect)
{
    return (terms){ dialect & JOINED, dialect <= SW_OFP_NO_KEX, dialect == SW_OFP_CURRENT };
}

sw_status sw_ofp_write_hello(sw_ofp_link *link)
{
    return write_ours(link, OFP_HANDSHAKE, sw_text_of(link->id_prefix), sw_buffer_text(&link->wanted_id),
                      terms_to_dial(link->dialects));
}

/* ---- Theirs ---- */

typedef struct {
    sw_ofp_link *link;
    const sw_ofp_message *hello;
    const sw_text *field; /* its strings */
    char id[SW_OFP_MAX_ID + 1];
    sw_buffer auth;
    terms terms;
    bool new_pin, silent;
} check;

static bool proves_secret(check *c, bool joined, sw_text recipient)
{
    write_auth(&c->auth, joined, c->hello, recipient);
    c->terms.joined = joined;
    return !c->auth.err && sw_ofp_mac_matches(c->field[OFP_AUTH_HMAC], c->link->node->options.secret,
                                              sw_buffer_text(&c->auth));
}

static sw_ofp_reason check_secret(check *c)
{
    sw_ofp_link *link = c->link;
    sw_text our_id = sw_buffer_text(&link->node->id);
    bool joined = link->dialects & JOINED;
    if (link->dialled)
        return proves_secret(c, joined, our_id) ? SW_OFP_NO_REASON : SW_OFP_WRONG_SECRET;
    c->silent = proves_secret(c, false, our_id);
    if (c->silent || proves_secret(c, false, sw_text_of("")))
        return SW_OFP_NO_REASON;
    c->silent = true; /* the joined dialect's one-shot calls look like its lasting links */
    return joined && proves_secret(c, true, our_id) ? SW_OFP_NO_REASON : SW_OFP_WRONG_SECRET;
}

/* Nothing labels the parts of what is signed, so none may be able to pass for another. */
static sw_ofp_reason check_names(check *c)
{
    sw_text id = c->field[OFP_NODE_ID], nonce = c->field[OFP_NONCE],
            wanted = sw_buffer_text(&c->link->wanted_id);
    if (!sw_ofp_id_is_valid(id) || (wanted.len && !sw_text_equal(id, wanted)))
        return SW_OFP_BAD_ID;
    if (sw_text_equal(id, sw_buffer_text(&c->link->node->id)))
        return SW_OFP_OWN_ID;
    memcpy(c->id, id.at, id.len);
    bool sized =
        c->terms.joined ? nonce.len == JOINED_NONCE : nonce.len >= MIN_NONCE && nonce.len <= MAX_NONCE;
    return sized && !memchr(nonce.at, '|', nonce.len) ? SW_OFP_NO_REASON : SW_OFP_BAD_NONCE;
}

static bool signature_holds(check *c)
{
    uint8_t key[SW_CURVE_KEY_SIZE], signature[SW_SIGNATURE_SIZE];
    add_ephemeral(&c->auth, c->hello);
    if (c->auth.err || !sw_base64_decode(key, sizeof key, c->field[OFP_PUBLIC_KEY]) ||
        !sw_base64_decode(signature, sizeof signature, c->field[OFP_IDENTITY_SIGNATURE]))
        return false;
    return sw_verify(signature, key, c->auth.data, c->auth.len);
}

static sw_ofp_reason check_identity(check *c)
{
    sw_text key = c->field[OFP_PUBLIC_KEY];
    bool is_signed = key.at || c->field[OFP_IDENTITY_SIGNATURE].at;
    if (is_signed && !c->link->prepared.done && !signature_holds(c))
        return SW_OFP_BAD_SIGNATURE;
    const sw_ofp_node *node = c->link->node;
    const sw_ofp_pin *pin = sw_ofp_node_find_pin(node, c->id);
    if (pin)
        return key.at && sw_text_is(key, pin->key) ? SW_OFP_NO_REASON : SW_OFP_PIN_MISMATCH;
    c->new_pin = key.at;
    if (c->new_pin && sw_ofp_directory_count(&node->pins) >= SW_OFP_MAX_PINS)
        return SW_OFP_FULL;
    return node->options.pinned_only ? SW_OFP_NOT_PINNED : SW_OFP_NO_REASON;
}

/* An ephemeral key that nobody signed could be anyone's, and its session key does not depend on the secret.
 * So it is never used. And what we sign without one could pass for another handshake, so that takes leave
 * too. */
static sw_ofp_reason agree_terms(check *c)
{
    unsigned dialects = c->link->dialects;
    bool is_signed = c->field[OFP_PUBLIC_KEY].at, is_current = is_signed && c->field[OFP_EPHEMERAL_PUBKEY].at;
    if (c->link->dialled) {
        c->terms = terms_to_dial(dialects);
        return (c->terms.sign && !is_signed) || (c->terms.kex && !is_current) ? SW_OFP_OLD_DIALECT
                                                                              : SW_OFP_NO_REASON;
    }
    if (c->terms.joined)
        return SW_OFP_NO_REASON;
    c->terms.kex = is_current;
    c->terms.sign = is_current || (is_signed && dialects & SW_OFP_NO_KEX);
    return c->terms.sign || dialects & SW_OFP_UNSIGNED ? SW_OFP_NO_REASON : SW_OFP_OLD_DIALECT;
}

static bool compute_shared(const check *c, uint8_t shared[SW_CURVE_KEY_SIZE])
{
    uint8_t theirs[SW_CURVE_KEY_SIZE];
    if (!sw_base64_decode(theirs, sizeof theirs, c->field[OFP_EPHEMERAL_PUBKEY]))
        return false;
    return sw_x25519(shared, c->link->ephemeral, theirs);
}

static bool exchange_keys(check *c, sw_text nonces)
{
    uint8_t shared[SW_CURVE_KEY_SIZE], key[SW_SHA256_SIZE];
    if (c->link->prepared.done)
        memcpy(shared, c->link->prepared.shared, sizeof shared);
    else if (!compute_shared(c, shared))
        return false;
    sw_hkdf_sha256(key, nonces.at, nonces.len, shared, sizeof shared,
                   sw_text_of("librefang-ofp/v1/session-key"));
    sw_hex_encode(c->link->session_key, key, sizeof key);
    sw_wipe(shared, sizeof shared);
    sw_wipe(key, sizeof key);
    return true;
}

static sw_ofp_reason derive_key(check *c)
{
    sw_ofp_link *link = c->link;
    sw_text ours = sw_text_of(link->nonce), theirs = c->field[OFP_NONCE];
    sw_buffer *nonces = &c->auth;
    sw_buffer_truncate(nonces, 0);
    add_text(nonces, "", link->dialled ? ours : theirs);
    add_text(nonces, c->terms.kex ? "|" : "", link->dialled ? theirs : ours);
    if (nonces->err)
        return SW_OFP_FULL;
    if (c->terms.kex)
        return exchange_keys(c, sw_buffer_text(nonces)) ? SW_OFP_NO_REASON : SW_OFP_BAD_EPHEMERAL;
    sw_ofp_mac(link->session_key, link->node->options.secret, sw_buffer_text(nonces));
    return SW_OFP_NO_REASON;
}

static sw_ofp_reason check_nonce(check *c, uint64_t now)
{
    sw_status status = sw_ofp_track_nonce(c->link->node, now, c->field[OFP_NONCE]);
    if (status == SW_OK)
        return SW_OFP_NO_REASON;
    return status == SW_ERR_REPLAY ? SW_OFP_REPLAYED_NONCE : SW_OFP_FULL;
}

/* A link that claimed this id with no key, or with one since unpinned, must not pass for its new owner. */
static void supersede(check *c)
{
    const sw_ofp_entry *entry = sw_ofp_directory_find(&c->link->node->registry, c->id);
    sw_text key = c->field[OFP_PUBLIC_KEY];
    if (!entry || !entry->links || sw_text_is(key.at ? key : sw_text_of(""), entry->visible.key))
        return;
    for (sw_ofp_link *other = LIST_FIRST(&c->link->node->links); other; other = LIST_NEXT(other, siblings))
        other->superseded |= other->entry == entry;
}

/* The pin comes last, so that a handshake which fails leaves none. */
static sw_ofp_reason admit(check *c, uint64_t now)
{
    sw_ofp_link *link = c->link;
    supersede(c);
    link->entry =
        sw_ofp_registry_join(link->node, now, c->id, link->address.data, link->dialled, &link->message);
    if (!link->entry ||
        (c->new_pin && sw_ofp_node_set_pin(link->node, c->id, link->entry->visible.key) != SW_OK))
        return SW_OFP_FULL;
    if (!link->dialled &&
        write_ours(link, OFP_HANDSHAKE_ACK, c->field[OFP_ID], c->field[OFP_NODE_ID], c->terms) != SW_OK) {
        if (c->new_pin)
            sw_ofp_node_set_pin(link->node, c->id, NULL);
        return SW_OFP_FULL;
    }
    return SW_OFP_NO_REASON;
}

static sw_ofp_reason judge(check *c, uint64_t now)
{
    const sw_ofp_link *link = c->link;
    if (link->message.kind != (link->dialled ? OFP_HANDSHAKE_ACK : OFP_HANDSHAKE))
        return SW_OFP_NO_HANDSHAKE;
    if (link->message.number != VERSION)
        return SW_OFP_WRONG_VERSION;
    sw_ofp_reason reason;
    if ((reason = check_secret(c)) || (reason = check_names(c)) || (reason = check_identity(c)) ||
        (reason = agree_terms(c)) || (reason = check_nonce(c, now)) || (reason = derive_key(c)))
        return reason;
    return admit(c, now);
}

/* The reference's words, where it has the same refusal. Only a holder of the secret gets past the third. */
static void refuse(sw_ofp_link *link, sw_ofp_reason reason)
{
    static const char identity[] = "Ed25519 identity verification failed";
    static const char *const texts[] = {
        [SW_OFP_NO_HANDSHAKE] = "Authentication required: complete HMAC handshake first",
        [SW_OFP_WRONG_SECRET] = "HMAC authentication failed",
        [SW_OFP_BAD_ID] = "Invalid node_id",
        [SW_OFP_OWN_ID] = "That node_id is this node's own",
        [SW_OFP_BAD_NONCE] = "Invalid nonce",
        [SW_OFP_REPLAYED_NONCE] = "Nonce replay rejected",
        [SW_OFP_BAD_SIGNATURE] = identity,
        [SW_OFP_PIN_MISMATCH] = identity,
        [SW_OFP_NOT_PINNED] = identity,
        [SW_OFP_OLD_DIALECT] = "An identity and a key exchange are required",
        [SW_OFP_BAD_EPHEMERAL] = "Key exchange failed",
        [SW_OFP_FULL] = "This node has no room for another handshake",
    };
    char mismatch[64];
    snprintf(mismatch, sizeof mismatch, "Protocol version mismatch: expected 1, got %u",
             (unsigned)link->message.number);
    int32_t code = reason == SW_OFP_WRONG_VERSION ? 1 : reason == SW_OFP_NO_HANDSHAKE ? 401 : 403;
    sw_ofp_write_error(link, link->message.strings[OFP_ID], code,
                       sw_text_of(code == 1 ? mismatch : texts[reason]));
}

const sw_ofp_event *sw_ofp_take_hello(sw_ofp_link *link, uint64_t now)
{
    const sw_ofp_message *hello = &link->message;
    if (link->dialled && hello->kind == OFP_ERROR) {
        sw_ofp_close(link, SW_OFP_REFUSED_BY_PEER, hello->strings[OFP_MESSAGE]);
        link->event.code = (int32_t)hello->number;
        return &link->event;
    }
    check c = { link, hello, hello->strings, .id = "" };
    sw_ofp_reason reason = judge(&c, now);
    if (c.auth.err) /* no check could pass, and the peer is not to blame */
        reason = SW_OFP_FULL;
    sw_buffer_release(&c.auth);
    sw_wipe(link->ephemeral, sizeof link->ephemeral);
    sw_wipe(&link->prepared, sizeof link->prepared);
    if (reason && !link->dialled)
        refuse(link, reason);
    if (reason)
        return sw_ofp_close(link, reason, hello->strings[OFP_NODE_ID]);

    link->state = OFP_OPEN;
    link->silent = c.silent;
    link->bare = c.terms.joined && link->dialects & SW_OFP_BARE;
    sw_ofp_catch_up(link);
    return sw_ofp_emit(link, (sw_ofp_event){ SW_OFP_OPENED, .new_pin = c.new_pin });
}

/* ---- Ahead, perhaps on another thread. Of the node, this reads only what never changes. ---- */

static bool peek_hello(const sw_ofp_link *link, sw_text *frame)
{
    sw_queue in = link->in;
    char *body;
    if (in.bytes.err || sw_queue_take_frame(&in, 1, SW_OFP_MAX_HELLO, &body, &frame->len) != SW_OK)
        return false;
    frame->at = body;
    return true;
}

bool sw_ofp_link_can_prepare(const sw_ofp_link *link)
{
    return link->state == OFP_GREETING && !link->dialled && !link->prepared.tried &&
           peek_hello(link, &(sw_text){ 0 });
}

/* Only for the current dialect. Whatever is refused here, sw_ofp_take_hello judges from the start. */
static bool prepare(check *c, sw_ofp_prepared *prepared)
{
    if (c->hello->kind != OFP_HANDSHAKE || check_secret(c) || check_names(c) || agree_terms(c) ||
        !c->terms.kex)
        return false;
    if (!signature_holds(c) || !compute_shared(c, prepared->shared))
        return false;
    return make_proof(c->link, c->field[OFP_NODE_ID], c->terms, &prepared->proof) == SW_OK;
}

void sw_ofp_link_prepare(sw_ofp_link *link)
{
    sw_text frame;
    if (!sw_ofp_link_can_prepare(link) || !peek_hello(link, &frame))
        return;
    sw_buffer copy = { 0 }; /* decoding changes it */
    sw_ofp_message hello = { 0 };
    check c = { link, &hello, hello.strings, .id = "" };
    sw_buffer_add(&copy, frame.at, frame.len);
    link->prepared.tried = true;
    if (!copy.err && sw_ofp_decode(&hello, copy.data, copy.len) == SW_OK)
        link->prepared.done = prepare(&c, &link->prepared);
    sw_ofp_message_release(&hello);
    sw_buffer_release(&c.auth);
    sw_buffer_release(&copy);
}
