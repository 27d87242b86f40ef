/* peer_keypair.json, in the daemon's format. */
#include "services/ofp/identity.h"

#include <errno.h>
#include <unistd.h>

#include "core/json.h"
#include "crypto/base64.h"
#include "crypto/random.h"
#include "os/clock.h"
#include "os/log.h"
#include "services/ofp/file_version.h"

static const char newer[] = "it is newer";

/* Returns NULL, or what is wrong. An id that is missing is left empty. */
static const char *parse(ofp_identity *identity, sw_buffer *text)
{
    sw_json json = sw_json_start(text->data, text->len);
    sw_text key, public_key = { 0 }, private_key = { 0 }, id = { "", 0 };
    if (sw_json_peek(&json) != SW_JSON_OBJECT)
        return "it is not a JSON object";
    for (sw_json_enter(&json); sw_json_next(&json, &key);) {
        sw_text *value = NULL;
        if (sw_text_is(key, "public_key"))
            value = &public_key;
        else if (sw_text_is(key, "private_key"))
            value = &private_key;
        else if (sw_text_is(key, "node_id"))
            value = &id;
        if (sw_text_is(key, OFP_FORMAT_KEY)) {
            if (!ofp_take_format(&json))
                return newer;
        } else if (value && sw_json_peek(&json) == SW_JSON_STRING) {
            *value = sw_json_scalar(&json);
        } else if (value && sw_json_peek(&json) != SW_JSON_NULL) {
            return "public_key, private_key or node_id is not a string";
        } else {
            sw_json_skip(&json);
        }
    }
    if (json.err != SW_OK || !sw_json_at_end(&json))
        return "it is not valid JSON";
    if (!sw_base64_decode(identity->seed, sizeof identity->seed, private_key))
        return "private_key is not 32 bytes in base64";
    sw_ofp_public_key(identity->seed, identity->public_key);
    if (!sw_text_is(public_key, identity->public_key))
        return "public_key does not belong to private_key";
    if (id.len && !sw_ofp_id_is_valid(id))
        return "node_id is above 256 bytes, or holds a '|' or a control character";
    memcpy(identity->node_id, id.at, id.len);
    return NULL;
}

static bool store(const ofp_identity *identity, const char *path, bool replace)
{
    char private_key[SW_BASE64_SIZE(SW_OFP_KEY_SIZE)];
    sw_buffer text = { 0 };
    sw_base64_encode(private_key, identity->seed, sizeof identity->seed);
    sw_buffer_printf(&text,
                     "{\n  \"public_key\": \"%s\",\n  \"private_key\": \"%s\",\n  \"node_id\": \"%s\"\n}\n",
                     identity->public_key, private_key, identity->node_id);
    int err = text.err ? -ENOMEM : (replace ? os_file_replace : os_file_create)(path, text.data, text.len);
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    sw_wipe(private_key, sizeof private_key);
    sw_buffer_release(&text);
    return !err;
}

static bool load(ofp_identity *identity, const char *path)
{
    sw_buffer text = { 0 };
    int err = rt_read_text(path, &text);
    const char *fault = err ? NULL : parse(identity, &text);
    sw_buffer_release(&text);
    if (fault == newer) {
        ofp_refuse_format(path);
    } else if (fault) {
        os_say("%s is damaged: %s", path, fault);
        os_hint(
            "restore it from a backup; or remove it for a new identity, which peers will have to pin anew");
    }
    if (fault || (err && err != -ENOENT))
        return false;
    if (err) {
        sw_random(identity->seed, sizeof identity->seed);
        sw_ofp_public_key(identity->seed, identity->public_key);
    }
    if (identity->node_id[0])
        return true;
    sw_random_uuid(identity->node_id);
    return store(identity, path, !err);
}

bool ofp_identity_load(ofp_identity *identity, const char *directory)
{
    *identity = (ofp_identity){ 0 };
    int lock = os_lock_directory(directory, OS_LOCK_PATIENCE_MS); /* the read explains a failure better */
    bool loaded = load(identity, os_path_format("%s/peer_keypair.json", directory).text);
    os_close(&lock);
    sw_ofp_fingerprint(identity->public_key, identity->fingerprint);
    return loaded;
}

bool ofp_node_make(sw_ofp_options options, const sw_buffer *secret, const ofp_identity *identity,
                   sw_ofp_node **node)
{
    char host[HOST_NAME_MAX + 1] = "sealwire";
    gethostname(host, sizeof host - 1);
    options.size = sizeof options;
    options.secret = sw_buffer_text(secret);
    options.node_id = identity->node_id;
    options.node_name = options.node_name ? options.node_name : host;
    memcpy(options.seed, identity->seed, sizeof options.seed);
    sw_status status = sw_ofp_node_new(os_now(), &options, node);
    sw_wipe(options.seed, sizeof options.seed);
    if (status != SW_OK)
        os_say("cannot start: %s", sw_strerror(status));
    return status == SW_OK;
}
