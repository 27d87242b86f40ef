#include "cli/ofp/pin_file.h"

#include <errno.h>

#include "cli/ofp/format.h"
#include "cli/output.h"
#include "cli/state.h"
#include "crypto/base64.h"
#include "crypto/random.h"
#include "os/clock.h"
#include "os/log.h"

static const char remedy[] = "mend it or restore it from a backup; without it, the next start has no pins";

static const char *string_of(const json_t *entry, const char *key)
{
    return json_string_value(json_object_get(entry, key));
}

static json_t *entries(const ofp_pin_file *file)
{
    return json_object_get(file->root, "peers");
}

/* Returns NULL, or what is wrong. */
static const char *check_entry(const json_t *entry)
{
    const char *mode = string_of(entry, "mode"), *key = string_of(entry, "public_key");
    const json_t *key_value = json_object_get(entry, "public_key");
    uint8_t raw[32];
    if (!string_of(entry, "node_id") || !string_of(entry, "first_seen") || !string_of(entry, "last_verified"))
        return "an entry lacks its node_id, first_seen or last_verified";
    if (!mode || (strcmp(mode, "secure") != 0 && strcmp(mode, "legacy") != 0))
        return "an entry's mode is not \"secure\" or \"legacy\"";
    if (key_value && !json_is_null(key_value) && !(key && sw_base64_decode(raw, sizeof raw, sw_text_of(key))))
        return "an entry's public_key is not 32 bytes in base64";
    return NULL;
}

static bool check_root(const char *path, const json_t *root)
{
    json_t *format = json_object_get(root, OFP_FORMAT_KEY), *peers = json_object_get(root, "peers");
    if (format && json_integer_value(format) != 1) {
        ofp_refuse_format(path);
        return false;
    }
    const char *fault = json_is_object(peers) ? NULL : "it has no \"peers\" object";
    for (void *i = json_object_iter(peers); i && !fault; i = json_object_iter_next(peers, i))
        fault = check_entry(json_object_iter_value(i));
    if (fault) {
        os_say("%s is damaged: %s", path, fault);
        os_hint("%s", remedy);
    }
    return !fault;
}

/* Jansson's tree takes up to a hundred times the room of its text, so count the values first. */
static bool is_too_large(sw_text text)
{
    enum { MAX_VALUES = 16 * SW_OFP_MAX_PINS }; /* a pin counts for twelve */
    size_t values = 0;
    bool quoted = false;
    for (size_t i = 0; i < text.len; i++) {
        char c = text.at[i];
        i += quoted && c == '\\';
        quoted ^= c == '"';
        values += quoted ? 0 : c == '{' || c == '[' ? 4 : c == ','; /* by their weight in the tree */
    }
    return values > MAX_VALUES;
}

static json_t *parse(const char *path, sw_text text)
{
    if (is_too_large(text)) {
        os_say("%s is too large: the limit is %d pins", path, SW_OFP_MAX_PINS);
        return NULL;
    }
    json_error_t error;
    errno = 0; /* Jansson takes a failed allocation for bad syntax, or leaves out a character */
    json_t *root = json_loadb(text.at, text.len, 0, &error);
    if (errno == ENOMEM) {
        os_say("cannot read %s: %s", path, strerror(ENOMEM));
    } else if (!root) {
        os_say("%s:%d: the file is damaged: it is not valid JSON", path, error.line);
        os_hint("%s", remedy);
    } else if (check_root(path, root)) {
        return root;
    }
    json_decref(root);
    return NULL;
}

/* All zero if there is no file. */
static struct stat version_of(const char *path)
{
    struct stat version;
    return stat(path, &version) == 0 ? version : (struct stat){ 0 };
}

bool ofp_pin_file_refresh(ofp_pin_file *file)
{
    struct stat now = version_of(file->path.text), *then = &file->version;
    if (file->root && now.st_ino == then->st_ino && now.st_size == then->st_size &&
        memcmp(&now.st_ctim, &then->st_ctim, sizeof now.st_ctim) == 0)
        return true;
    if (file->root && now.st_ino == 0)
        return true; /* an editor moves the file aside before it writes the new one */
    sw_buffer text = { 0 };
    int err = cli_read_text(file->path.text, &text);
    sw_text json = err ? sw_text_of("{\"peers\":{}}") : sw_buffer_text(&text);
    json_t *root = err && err != -ENOENT ? NULL : parse(file->path.text, json);
    sw_buffer_release(&text);
    if (!root)
        return false;
    json_decref(file->root);
    file->root = root;
    file->version = now;
    file->reads++;
    return true;
}

bool ofp_pin_file_open(ofp_pin_file *file, const char *directory)
{
    *file = (ofp_pin_file){ .directory = os_path_format("%s", directory),
                            .path = os_path_format("%s/trusted_peers.json", directory) };
    return ofp_pin_file_refresh(file);
}

void ofp_pin_file_close(ofp_pin_file *file)
{
    json_decref(file->root);
    file->root = NULL;
}

static bool save(ofp_pin_file *file)
{
    sw_buffer text = { 0 };
    cli_add_json(&text, json_incref(file->root), JSON_INDENT(2));
    sw_buffer_add(&text, "\n", 1);
    int err = text.err ? -ENOMEM : text.len > CLI_MAX_TEXT ? -EFBIG : 0;
    if (!err)
        err = os_file_replace(file->path.text, text.data, text.len);
    sw_buffer_release(&text);
    if (err)
        os_say("cannot write %s: %s", file->path.text, strerror(-err));
    else
        file->version = version_of(file->path.text);
    return !err;
}

/* An entry pins the id within it, whatever its own key is. Of several, the last holds, as in ofp_set_pins. */
static void *find(const ofp_pin_file *file, const char *node_id)
{
    void *found = NULL;
    for (void *i = json_object_iter(entries(file)); i; i = json_object_iter_next(entries(file), i)) {
        const json_t *entry = json_object_iter_value(i);
        if (string_of(entry, "public_key") && strcmp(string_of(entry, "node_id"), node_id) == 0)
            found = i;
    }
    return found;
}

static bool add(ofp_pin_file *file, const char *node_id, const char *key, bool writable)
{
    void *existing = find(file, node_id);
    if (existing && strcmp(string_of(json_object_iter_value(existing), "public_key"), key) == 0)
        return true;
    if (existing || json_object_size(entries(file)) >= SW_OFP_MAX_PINS) {
        os_say(existing ? "%s is already pinned to another key" : "there is no room to pin %s", node_id);
        os_hint("'sealwire ofp pins remove' comes first");
        return false;
    }
    char fingerprint[SW_OFP_FINGERPRINT_TEXT], name[SW_UUID_SIZE];
    sw_label now = cli_format_date(os_wall_clock() / SW_SECOND);
    sw_ofp_fingerprint(key, fingerprint);
    json_t *entry = json_pack("{ss sn ss ss ss ss ss sn}", "node_id", node_id, "node_name", "mode", "secure",
                              "public_key", key, "first_seen", now.text, "last_verified", now.text,
                              "fingerprint", fingerprint, "address");
    sw_random_uuid(name); /* for when another id's pin is filed under this one */
    bool taken = string_of(json_object_get(entries(file), node_id), "public_key");
    if (json_object_set_new(entries(file), taken ? name : node_id, entry) == 0)
        return writable && save(file);
    os_say("out of memory");
    return false;
}

enum { SERVING_PATIENCE_MS = 1000 }; /* every peer waits meanwhile */

static int lock_pins(const ofp_pin_file *file, unsigned patience_ms)
{
    int lock = os_lock_directory(file->directory.text, patience_ms);
    if (lock < 0)
        os_say("cannot lock %s: %s", file->directory.text, strerror(-lock));
    return lock;
}

bool ofp_pin_file_add(ofp_pin_file *file, const char *node_id, const char *key)
{
    int lock = lock_pins(file, file->serving ? SERVING_PATIENCE_MS : OS_LOCK_PATIENCE_MS);
    bool added = add(file, node_id, key, ofp_pin_file_refresh(file) && lock >= 0);
    os_close(&lock);
    return added;
}

static bool remove_all(ofp_pin_file *file, const char *node_id)
{
    if (!find(file, node_id)) {
        os_say("%s is not pinned", sw_text_quote(sw_text_of(node_id)).text);
        os_hint("see 'sealwire ofp pins list'");
        return false;
    }
    for (void *i; (i = find(file, node_id));)
        json_object_del(entries(file), json_object_iter_key(i));
    return save(file);
}

bool ofp_pin_file_remove(ofp_pin_file *file, const char *node_id)
{
    int lock = lock_pins(file, OS_LOCK_PATIENCE_MS);
    bool removed = lock >= 0 && ofp_pin_file_refresh(file) && remove_all(file, node_id);
    os_close(&lock);
    return removed;
}

void ofp_pin_file_list(const ofp_pin_file *file, sw_buffer *list)
{
    for (void *i = json_object_iter(entries(file)); i; i = json_object_iter_next(entries(file), i)) {
        const json_t *entry = json_object_iter_value(i);
        if (string_of(entry, "public_key"))
            sw_buffer_printf(list, "%s%c%s%c", string_of(entry, "node_id"), 0, string_of(entry, "public_key"),
                             0);
    }
}

bool ofp_set_pins(sw_ofp_node *node, const sw_buffer *list)
{
    size_t count = 0;
    while (sw_ofp_node_pin(node, count))
        count++;
    while (count)
        sw_ofp_node_set_pin(node, sw_ofp_node_pin(node, --count)->node_id, NULL);
    sw_status status = list->err;
    for (sw_text rest = sw_buffer_text(list); rest.len && status == SW_OK;) {
        const char *node_id = sw_text_split(&rest, '\0').at;
        status = sw_ofp_node_set_pin(node, node_id, sw_text_split(&rest, '\0').at);
    }
    if (status == SW_ERR_LIMIT)
        os_say("there are more than %d pins: remove some with 'sealwire ofp pins remove'", SW_OFP_MAX_PINS);
    else if (status != SW_OK)
        os_say("cannot take in the pins: %s", sw_strerror(status));
    return status == SW_OK;
}

json_t *ofp_json_pin(const char *node_id, const char *key)
{
    char fingerprint[SW_OFP_FINGERPRINT_TEXT];
    sw_ofp_fingerprint(key, fingerprint);
    return json_pack("{ss ss ss}", "node_id", node_id, "public_key", key, "fingerprint", fingerprint);
}
