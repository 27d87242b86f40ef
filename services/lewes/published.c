#include "services/lewes/published.h"

#include "core/base58.h"
#include "crypto/curve25519.h"
#include "runtime/format.h"
#include "services/lewes/identity.h"

/* What is signed is compact JSON, with the members of each object in this order. */
static const char *const member_order[] = { "enabled",  "control_port", "data_port", "x25519",    "kem_keys",
                                            "mlkem768", "ml_kem768",    "mceliece",  "mc_eliece", "blake3",
                                            "shake128", "shake256",     "sha256" };

enum { MAX_DEPTH = 3 };

void lewes_published_write(sw_buffer *out, const lewes_published *keys, const uint8_t seed[SW_LEWES_KEY_SIZE])
{
    sw_signing_key signer;
    uint8_t signature[SW_SIGNATURE_SIZE];
    char text[SW_BASE58_LONG_SIZE];
    sw_buffer_printf(out, "\"data\":");
    size_t start = out->len;
    sw_buffer_printf(out,
                     "{\"enabled\":true,\"control_port\":%u,\"data_port\":%u,\"x25519\":\"%s\","
                     "\"kem_keys\":{\"mlkem768\":{\"blake3\":\"%s\"}}}",
                     keys->control_port, keys->data_port, lewes_key_text(keys->x25519).text,
                     lewes_pin_text(keys->pin).text);
    if (out->err)
        return;
    sw_signing_key_init(&signer, seed);
    sw_sign(signature, &signer, out->data + start, out->len - start);
    sw_wipe(&signer, sizeof signer);
    sw_base58_encode_long(text, signature);
    sw_buffer_printf(out, ",\"signature\":\"%s\"", text);
}

/* A tool may have sorted the members since they were signed. Any that we do not know come last. */
static json_t *in_signed_order(json_t *value, unsigned depth)
{
    if (!json_is_object(value) || depth == MAX_DEPTH)
        return json_incref(value);
    json_t *ordered = json_object();
    for (size_t i = 0; i < SW_COUNT(member_order); i++) {
        json_t *member = json_object_get(value, member_order[i]);
        if (member)
            json_object_set_new(ordered, member_order[i], in_signed_order(member, depth + 1));
    }
    json_object_update_missing(ordered, value);
    return ordered;
}

static sw_text text_of(const json_t *string)
{
    return json_is_string(string) ? sw_bytes(json_string_value(string), json_string_length(string))
                                  : sw_text_of("");
}

static bool is_signed(json_t *data, const json_t *signature_text, const uint8_t *identity)
{
    uint8_t signature[SW_SIGNATURE_SIZE];
    sw_buffer message = { 0 };
    if (!sw_base58_decode_long(signature, text_of(signature_text)))
        return false;
    rt_add_json(&message, in_signed_order(data, 0), JSON_COMPACT);
    bool valid = !message.err && sw_verify(signature, identity, message.data, message.len);
    sw_buffer_release(&message);
    return valid;
}

static json_t *either_member(const json_t *object, const char *name, const char *other_name)
{
    json_t *member = json_object_get(object, name);
    return member ? member : json_object_get(object, other_name);
}

static json_t *look_inside(json_t *object, const char *name)
{
    json_t *member = json_object_get(object, name);
    return member ? member : object;
}

static uint16_t port_of(const json_t *number)
{
    json_int_t port = json_integer_value(number);
    return port > 0 && port <= UINT16_MAX ? (uint16_t)port : 0;
}

static const char *read_keys(const json_t *data, lewes_published *keys)
{
    const json_t *kems = json_object_get(data, "kem_keys"),
                 *digests = either_member(kems, "mlkem768", "ml_kem768");
    if (json_is_false(json_object_get(data, "enabled")))
        return "it says that the node does not serve Lewes";
    if (!digests && either_member(kems, "mceliece", "mc_eliece"))
        return "the node offers only Classic McEliece, which sealwire leaves out";
    if (!sw_hex_decode(keys->pin, sizeof keys->pin, text_of(json_object_get(digests, "blake3"))))
        return "it has no BLAKE3 digest of an ML-KEM-768 key";
    if (sw_lewes_key_parse(text_of(json_object_get(data, "x25519")), keys->x25519) != SW_OK)
        return "it has no x25519 key";
    keys->control_port = port_of(json_object_get(data, "control_port"));
    keys->data_port = port_of(json_object_get(data, "data_port"));
    return keys->control_port ? NULL : "it has no control_port";
}

static const char *read_document(json_t *root, const uint8_t *identity, lewes_published *keys)
{
    const json_t *document = look_inside(look_inside(root, "description"), "lewes_protocol");
    json_t *data = either_member(document, "data", "content");
    if (!json_is_object(data))
        return "it has no signed keys, as a gateway that speaks wire 2 serves them at /api/v1/lewes-protocol";
    if (!is_signed(data, json_object_get(document, "signature"), identity))
        return "it is not signed by the gateway's key";
    return read_keys(data, keys);
}

const char *lewes_published_read(sw_text json, const uint8_t identity[SW_LEWES_KEY_SIZE],
                                 lewes_published *keys)
{
    json_t *root = json_loadb(json.at, json.len, JSON_REJECT_DUPLICATES, NULL);
    const char *fault = root ? read_document(root, identity, keys) : "it is not JSON";
    json_decref(root);
    return fault;
}
