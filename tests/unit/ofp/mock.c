#include "tests/unit/ofp/mock.h"

#include <sodium.h>

static const char *base64_of(const uint8_t *bytes, size_t len)
{
    char text[128];
    return text_of("%s", sodium_bin2base64(text, sizeof text, bytes, len, sodium_base64_VARIANT_ORIGINAL));
}

static void read_base64(uint8_t *bytes, size_t len, const json_t *hello, const char *key)
{
    const char *text = field_text(hello, key);
    size_t got = 0;
    sodium_base642bin(bytes, len, text, strlen(text), NULL, &got, NULL, sodium_base64_VARIANT_ORIGINAL);
    EXPECT(got == len, "%s is not %zu bytes of base64", key, len);
}

static sw_text hmac(sw_text key, sw_text data)
{
    uint8_t mac[32];
    crypto_auth_hmacsha256_state state;
    crypto_auth_hmacsha256_init(&state, (const uint8_t *)key.at, key.len);
    crypto_auth_hmacsha256_update(&state, (const uint8_t *)data.at, data.len);
    crypto_auth_hmacsha256_final(&state, mac);
    return keep_text(mac, sizeof mac);
}

static const char *hex_of(sw_text digest)
{
    char hex[65];
    return text_of("%s", sodium_bin2hex(hex, sizeof hex, (const uint8_t *)digest.at, digest.len));
}

static const char *prove(const mock *m, const char *data)
{
    return hex_of(hmac(sw_text_of(m->secret ? m->secret : SECRET), sw_text_of(data)));
}

static const char *make_keys(uint8_t secret[crypto_sign_SECRETKEYBYTES], const char *identity)
{
    uint8_t seed[32], key[32];
    crypto_hash_sha256(seed, (const uint8_t *)identity, strlen(identity));
    crypto_sign_seed_keypair(key, secret, seed);
    return base64_of(key, sizeof key);
}

const char *mock_public_key(const char *identity)
{
    uint8_t secret[crypto_sign_SECRETKEYBYTES];
    return make_keys(secret, identity);
}

sw_text frame_of(sw_text json, const char *key)
{
    size_t len = json.len + (key ? 64 : 0);
    uint8_t *bytes = exact_zeros(4 + len);
    for (size_t i = 0; i < 4; i++)
        bytes[i] = (uint8_t)(len >> (24 - 8 * i));
    memcpy(bytes + 4, json.at, json.len);
    if (key)
        memcpy(bytes + 4 + json.len, hex_of(hmac(sw_text_of(key), json)), len - json.len);
    sw_text frame = keep_text(bytes, 4 + len);
    free(bytes);
    return frame;
}

/* ---- Handshakes ---- */

static const char *or_empty(const json_t *hello, const char *key)
{
    const char *text = string_at(hello, key).at;
    return text ? text : "";
}

static const char *auth_of(const mock *m, const json_t *hello, const char *recipient)
{
    const char *nonce = or_empty(hello, "nonce"), *id = or_empty(hello, "node_id");
    return m->joined ? text_of("%s%s", nonce, id) : text_of("%s|%s|%s", nonce, id, recipient);
}

static sw_text signed_part(const char *auth, const json_t *hello)
{
    const char *ephemeral = string_at(hello, "ephemeral_pubkey").at;
    return sw_text_of(ephemeral ? text_of("%s|%s", auth, ephemeral) : auth);
}

static void set_text(json_t *hello, const char *key, const char *text)
{
    json_object_set_new(hello, key, json_string(text));
}

static void merge(json_t *hello, json_t *changes)
{
    for (void *at = json_object_iter(changes); at; at = json_object_iter_next(changes, at)) {
        if (json_is_null(json_object_iter_value(at)))
            json_object_del(hello, json_object_iter_key(at));
        else
            json_object_set(hello, json_object_iter_key(at), json_object_iter_value(at));
    }
}

static void sign(const mock *m, const char *auth)
{
    uint8_t secret[crypto_sign_SECRETKEYBYTES], signature[crypto_sign_BYTES];
    sw_text text = signed_part(auth, m->sent);
    set_text(m->sent, "public_key", make_keys(secret, m->identity ? m->identity : m->id));
    crypto_sign_detached(signature, NULL, (const uint8_t *)text.at, text.len, secret);
    set_text(m->sent, "identity_signature", base64_of(signature, sizeof signature));
}

sw_text mock_hello(mock *m, const char *recipient, const char *answering)
{
    uint8_t raw[32];
    m->id = m->id ? m->id : "mock";
    m->sent = keep(json_pack("{ss ss ss ss ss si s[]}", "id", answering ? answering : "hello", "type",
                             answering ? "response" : "request", "method",
                             answering ? "handshake_ack" : "handshake", "node_id", m->id, "node_name",
                             "a mock", "protocol_version", 1, "agents"));
    random_fill(raw, 18);
    set_text(m->sent, "nonce", hex_of((sw_text){ (const char *)raw, 18 }));
    if (!m->no_ephemeral && !m->joined) {
        random_fill(m->ephemeral, sizeof m->ephemeral);
        crypto_scalarmult_base(raw, m->ephemeral);
        set_text(m->sent, "ephemeral_pubkey", base64_of(raw, sizeof raw));
    }
    merge(m->sent, m->claims);
    const char *auth = auth_of(m, m->sent, m->recipient ? m->recipient : recipient);
    set_text(m->sent, "auth_hmac", prove(m, auth));
    if (!m->no_identity && !m->joined)
        sign(m, auth);
    merge(m->sent, m->tampering);
    char *json = json_dumps(m->sent, JSON_COMPACT);
    sw_text frame = frame_of(sw_text_of(json), NULL);
    free(json);
    return frame;
}

static void verify(const mock *m, const char *recipient)
{
    uint8_t key[32], signature[crypto_sign_BYTES];
    const char *auth = auth_of(m, m->heard, recipient);
    EXPECT(field_is(m->heard, "auth_hmac", prove(m, auth)), "the node's HMAC is not over %s", auth);
    if (!json_object_get(m->heard, "public_key"))
        return;
    sw_text text = signed_part(auth, m->heard);
    read_base64(key, sizeof key, m->heard, "public_key");
    read_base64(signature, sizeof signature, m->heard, "identity_signature");
    EXPECT(crypto_sign_verify_detached(signature, (const uint8_t *)text.at, text.len, key) == 0,
           "the node's signature is not over %s", text.at);
}

static const char *derive_key(const mock *m, const json_t *handshake, const json_t *ack)
{
    uint8_t theirs[32], shared[32];
    const char *first = field_text(handshake, "nonce"), *second = field_text(ack, "nonce");
    if (!string_at(handshake, "ephemeral_pubkey").at || !string_at(ack, "ephemeral_pubkey").at)
        return prove(m, text_of("%s%s", first, second));
    read_base64(theirs, sizeof theirs, m->heard, "ephemeral_pubkey");
    EXPECT(crypto_scalarmult(shared, m->ephemeral, theirs) == 0, "the node's ephemeral key is weak");
    sw_text extracted =
        hmac(sw_text_of(text_of("%s|%s", first, second)), (sw_text){ (const char *)shared, sizeof shared });
    return hex_of(hmac(extracted, sw_text_of("librefang-ofp/v1/session-key\x01")));
}

const sw_ofp_event *mock_dial(mock *m, sw_ofp_link *accepted)
{
    m->link = accepted;
    m->session_key = NULL;
    const sw_ofp_event *event = feed(accepted, mock_hello(m, "", NULL));
    m->heard = mock_hear(m);
    if (event && event->kind == SW_OFP_OPENED) {
        EXPECT_MEMBERS(m->heard, "{'type':'response','method':'handshake_ack','protocol_version':1}");
        EXPECT_TEXT(string_at(m->heard, "id"), string_at(m->sent, "id"));
        verify(m, field_text(m->sent, "node_id"));
        m->session_key = m->bare ? NULL : derive_key(m, m->sent, m->heard);
    }
    return event;
}

const sw_ofp_event *mock_answer(mock *m, sw_ofp_link *dialled)
{
    m->link = dialled;
    m->session_key = NULL;
    m->heard = EXPECT_MEMBERS(mock_hear(m), "{'type':'request','method':'handshake','protocol_version':1}");
    const sw_ofp_event *event =
        feed(dialled, mock_hello(m, field_text(m->heard, "node_id"), field_text(m->heard, "id")));
    if (event && event->kind == SW_OFP_OPENED) {
        verify(m, sw_buffer_text(&dialled->wanted_id).at);
        m->session_key = m->bare ? NULL : derive_key(m, m->heard, m->sent);
    }
    return event;
}

sw_ofp_link *mock_open(mock *m, sw_ofp_node *node)
{
    EXPECT_KIND(mock_dial(m, link_accept(node, m->no_identity ? SW_OFP_UNSIGNED : 0)), SW_OFP_OPENED);
    return m->link;
}

/* ---- Frames ---- */

const sw_ofp_event *mock_say(mock *m, sw_text json)
{
    return feed(m->link, frame_of(json, m->session_key));
}

const sw_ofp_event *mock_ask(mock *m, const char *members)
{
    return mock_say(m, json_text("{'id':'m%u','type':'request',%s}", ++m->last_id, members));
}

const sw_ofp_event *mock_notify(mock *m, const char *members)
{
    return mock_say(m, json_text("{'id':'m%u','type':'notification',%s}", ++m->last_id, members));
}

const sw_ofp_event *mock_message(mock *m, const char *agent, const char *text)
{
    return mock_ask(
        m, text_of("'method':'agent_message','agent':'%s','message':'%s','sender':null", agent, text));
}

const sw_ofp_event *mock_respond(mock *m, const json_t *request, const char *members)
{
    return mock_say(m, json_text("{'id':'%s','type':'response',%s}", field_text(request, "id"), members));
}

json_t *mock_hear(mock *m)
{
    sw_text output = sw_ofp_link_output(m->link);
    size_t waiting = output.len, len = 0, mac_len = m->session_key ? 64 : 0;
    const char *bytes = output.at;
    if (waiting == 0)
        return NULL;
    for (size_t i = 0; i < 4 && i < waiting; i++)
        len = len << 8 | (uint8_t)bytes[i];
    EXPECT(4 + len <= waiting && len >= mac_len, "the output is no whole frame");
    sw_text json = { bytes + 4, len - mac_len };
    EXPECT(sw_text_equal(frame_of(json, m->session_key), (sw_text){ bytes, 4 + len }),
           "a frame has a bad MAC");
    json_t *message = parse_json(json);
    sw_ofp_link_sent(m->link, 4 + len);
    return message;
}

void expect_alive(mock *m)
{
    uint64_t request;
    EXPECT_KIND(mock_ask(m, "'method':'ping'"), SW_OFP_ANSWERED);
    EXPECT_MEMBERS(mock_hear(m), "{'id':'m%u','type':'response','method':'pong'}", m->last_id);
    if (m->link->silent)
        return;
    EXPECT(sw_ofp_link_ping(m->link, test_now, &request) == SW_OK, "cannot ping");
    json_t *ping = EXPECT_MEMBERS(mock_hear(m), "{'type':'request','method':'ping'}");
    const sw_ofp_event *pong =
        EXPECT_KIND(mock_respond(m, ping, "'method':'pong','uptime_secs':7"), SW_OFP_PONG);
    EXPECT(pong->request == request && pong->uptime_secs == 7, "the pong is another");
}

const char *agent_json(const char *id, const char *name)
{
    return text_of("{'id':'%s','name':'%s','description':'','tags':[],'tools':[],'state':'Running'}", id,
                   name);
}
