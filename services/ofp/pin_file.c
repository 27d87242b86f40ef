#include "services/ofp/pin_file.h"

#include <errno.h>

#include "os/log.h"
#include "runtime/state.h"

/* All zero if there is no file. */
static struct stat version_of(const char *path)
{
    struct stat version;
    return stat(path, &version) == 0 ? version : (struct stat){ 0 };
}

bool ofp_pin_file_refresh(ofp_pin_file *file)
{
    struct stat now = version_of(file->path.text), *then = &file->version;
    if (file->reads && now.st_ino == then->st_ino && now.st_size == then->st_size &&
        memcmp(&now.st_ctim, &then->st_ctim, sizeof now.st_ctim) == 0)
        return true;
    if (file->reads && now.st_ino == 0)
        return true; /* an editor moves the file aside before it writes the new one */
    ofp_pin_text fresh = { 0 };
    int err = rt_read_text(file->path.text, &fresh.text);
    if (err == -ENOENT)
        sw_buffer_printf(&fresh.text, "{\n  \"peers\": {}\n}\n");
    if ((err && err != -ENOENT) || !ofp_pin_text_parse(&fresh, file->path.text)) {
        ofp_pin_text_release(&fresh);
        return false;
    }
    ofp_pin_text_release(&file->contents);
    file->contents = fresh;
    file->version = now;
    file->reads++;
    return true;
}

bool ofp_pin_file_open(ofp_pin_file *file, const char *directory)
{
    *file = (ofp_pin_file){ .directory = os_path_format("%s", directory),
                            .path = os_path_format("%s/trusted_peers.json", directory),
                            .patience_ms = OS_LOCK_PATIENCE_MS };
    return ofp_pin_file_refresh(file);
}

void ofp_pin_file_close(ofp_pin_file *file)
{
    ofp_pin_text_release(&file->contents);
}

static bool save(ofp_pin_file *file)
{
    sw_buffer text = { 0 };
    ofp_pin_text_format(&file->contents, &text);
    int err;
    if (text.err)
        err = -ENOMEM;
    else if (text.len > RT_MAX_TEXT)
        err = -EFBIG;
    else
        err = os_file_replace(file->path.text, text.data, text.len);
    sw_buffer_release(&text);
    if (err)
        os_say("cannot write %s: %s", file->path.text, strerror(-err));
    else
        file->version = version_of(file->path.text);
    return !err;
}

static bool is_pin_of(const ofp_pin_entry *entry, const char *node_id)
{
    return entry->key[0] && strcmp(entry->node_id, node_id) == 0;
}

/* Of several pins of one id, the last holds, as in ofp_set_pins. */
static bool add(ofp_pin_file *file, const char *node_id, const char *key, bool writable)
{
    const ofp_pin_entry *existing = NULL;
    size_t count = 0;
    for (const ofp_pin_entry *entry = NULL; (entry = ofp_pin_text_next(&file->contents, entry)); count++)
        existing = is_pin_of(entry, node_id) ? entry : existing;
    if (existing && strcmp(existing->key, key) == 0)
        return true;
    if (existing || count >= SW_OFP_MAX_PINS) {
        os_say(existing ? "%s is already pinned to another key" : "there is no room to pin %s", node_id);
        os_hint("'sealwire ofp pins remove' comes first");
        return false;
    }
    if (ofp_pin_text_add(&file->contents, node_id, key))
        return writable && save(file);
    os_say("out of memory");
    return false;
}

static int lock_pins(const ofp_pin_file *file)
{
    int lock = os_lock_directory(file->directory.text, file->patience_ms);
    if (lock < 0)
        os_say("cannot lock %s: %s", file->directory.text, strerror(-lock));
    return lock;
}

bool ofp_pin_file_add(ofp_pin_file *file, const char *node_id, const char *key)
{
    int lock = lock_pins(file);
    bool added = add(file, node_id, key, ofp_pin_file_refresh(file) && lock >= 0);
    os_close(&lock);
    return added;
}

static bool remove_all(ofp_pin_file *file, const char *node_id)
{
    bool found = false;
    for (ofp_pin_entry *entry = NULL; (entry = ofp_pin_text_next(&file->contents, entry));) {
        entry->removed = is_pin_of(entry, node_id);
        found |= entry->removed;
    }
    if (found)
        return save(file);
    os_say("%s is not pinned", sw_text_quote(sw_text_of(node_id)).text);
    os_hint("see 'sealwire ofp pins list'");
    return false;
}

bool ofp_pin_file_remove(ofp_pin_file *file, const char *node_id)
{
    int lock = lock_pins(file);
    if (lock < 0)
        return false;
    bool removed = false;
    if (ofp_pin_file_refresh(file))
        removed = remove_all(file, node_id);
    os_close(&lock);
    return removed;
}

void ofp_pin_file_list(const ofp_pin_file *file, sw_buffer *list)
{
    for (const ofp_pin_entry *entry = NULL; (entry = ofp_pin_text_next(&file->contents, entry));)
        if (entry->key[0])
            sw_buffer_printf(list, "%s%c%s%c", entry->node_id, 0, entry->key, 0);
}

static int by_id_and_place(const void *a, const void *b)
{
    const char *x = *(const char *const *)a, *y = *(const char *const *)b;
    int order = strcmp(x, y);
    return order ? order : (x > y) - (x < y);
}

/* A node keeps its pins in the order of their ids. In any other order, each would move half of the rest. */
static sw_status set_in_order(sw_ofp_node *node, sw_text list)
{
    sw_buffer order = { 0 };
    for (; list.len; sw_text_split(&list, '\0')) {
        const char *node_id = sw_text_split(&list, '\0').at;
        sw_buffer_add(&order, &node_id, sizeof node_id);
    }
    const char **ids = (void *)order.data;
    size_t count = order.len / sizeof *ids;
    if (count)
        qsort(ids, count, sizeof *ids, by_id_and_place);
    sw_status status = order.err;
    for (size_t i = 0; i < count && status == SW_OK; i++)
        status = sw_ofp_node_set_pin(node, ids[i], strchr(ids[i], '\0') + 1);
    sw_buffer_release(&order);
    return status;
}

bool ofp_set_pins(sw_ofp_node *node, const sw_buffer *list)
{
    size_t count = 0;
    while (sw_ofp_node_pin(node, count))
        count++;
    while (count)
        sw_ofp_node_set_pin(node, sw_ofp_node_pin(node, --count)->node_id, NULL);
    sw_status status = list->err ? list->err : set_in_order(node, sw_buffer_text(list));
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
