/* All that is read from a state directory or a command line: the pins, the key pair and a peer's address. */
#include "cli/ofp/address.h"
#include "services/ofp/identity.h"
#include "services/ofp/pin_file.h"
#include "tests/fuzz/program.h"

static bool read_pins(sw_buffer *list)
{
    ofp_pin_file file;
    bool opened = SUCCEEDS(ofp_pin_file_open(&file, scratch));
    if (opened)
        ofp_pin_file_list(&file, list);
    ofp_pin_file_close(&file);
    return opened;
}

/* A node takes every pin of a file that was accepted, and the two agree on each id's key. */
static void check_node_takes(const sw_buffer *list)
{
    sw_ofp_options options = { .size = sizeof options,
                               .secret = sw_text_of("secret"),
                               .node_id = "us",
                               .node_name = "us",
                               .seed = { 1 } };
    sw_ofp_node *node;
    assert_true(sw_ofp_node_new(0, &options, &node) == SW_OK);
    assert_true(SUCCEEDS(ofp_set_pins(node, list)));
    ofp_pin_file file;
    assert_true(ofp_pin_file_open(&file, scratch));
    for (sw_text rest = sw_buffer_text(list); rest.len; sw_text_split(&rest, '\0')) {
        const sw_ofp_pin *pin = sw_ofp_node_find_pin(node, sw_text_split(&rest, '\0').at);
        assert_true(pin && SUCCEEDS(ofp_pin_file_add(&file, pin->node_id, pin->key)));
    }
    ofp_pin_file_close(&file);
    sw_ofp_node_free(node);
}

/* The file that is written back lacks that id, and has all the others. */
static void check_removal(const sw_buffer *list, const char *node_id)
{
    sw_buffer others = { 0 }, left = { 0 };
    for (sw_text rest = sw_buffer_text(list); rest.len;) {
        const char *id = sw_text_split(&rest, '\0').at, *key = sw_text_split(&rest, '\0').at;
        if (strcmp(id, node_id) != 0)
            sw_buffer_printf(&others, "%s%c%s%c", id, 0, key, 0);
    }
    ofp_pin_file file;
    assert_true(SUCCEEDS(ofp_pin_file_open(&file, scratch) && ofp_pin_file_remove(&file, node_id)));
    ofp_pin_file_close(&file);
    assert_true(read_pins(&left) && sw_text_equal(sw_buffer_text(&left), sw_buffer_text(&others)));
    sw_buffer_release(&others);
    sw_buffer_release(&left);
}

/* Where Jansson reads the file too, it finds the same pins. */
static void check_against_tree(const char *path, const sw_buffer *list)
{
    json_t *root = json_load_file(path, 0, NULL), *entry;
    const char *name;
    sw_buffer pin = { 0 };
    size_t total = 0;
    json_object_foreach(json_object_get(root, "peers"), name, entry)
    {
        const char *key = json_string_value(json_object_get(entry, "public_key"));
        if (!key)
            continue;
        sw_buffer_printf(&pin, "%s%c%s%c", json_string_value(json_object_get(entry, "node_id")), 0, key, 0);
        assert_non_null(memmem(sw_buffer_text(list).at, list->len, pin.data, pin.len));
        total += pin.len;
        sw_buffer_release(&pin);
    }
    assert_true(!root || total == list->len);
    json_decref(root);
}

/* A pin that is added is read back, after all the others. */
static void check_addition(const sw_buffer *list)
{
    static const char pin[] = "n\"ew\0iojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1w=";
    sw_buffer before = { 0 }, after = { 0 };
    ofp_pin_file file;
    if (memmem(sw_buffer_text(list).at, list->len, pin, strlen(pin) + 1))
        return;
    assert_true(read_pins(&before));
    assert_true(
        SUCCEEDS(ofp_pin_file_open(&file, scratch) && ofp_pin_file_add(&file, pin, strchr(pin, 0) + 1)));
    ofp_pin_file_close(&file);
    sw_buffer_add(&before, pin, sizeof pin);
    assert_true(read_pins(&after) && sw_text_equal(sw_buffer_text(&before), sw_buffer_text(&after)));
    sw_buffer_release(&before);
    sw_buffer_release(&after);
}

static void check_pins(sw_text text)
{
    sw_buffer list = { 0 };
    os_path path = scratch_file("trusted_peers.json", text);
    if (!read_pins(&list))
        return;
    check_against_tree(path.text, &list);
    if (list.len) {
        check_node_takes(&list);
        check_removal(&list, list.data);
    }
    check_addition(&list);
    sw_buffer_release(&list);
}

/* An identity is whole and the same at the next start. A file that is refused stays as it was. */
static void check_identity(sw_text text)
{
    os_path path = scratch_file("peer_keypair.json", text);
    ofp_identity identity, again;
    if (SUCCEEDS(ofp_identity_load(&identity, scratch))) {
        char public_key[SW_OFP_KEY_TEXT];
        sw_ofp_public_key(identity.seed, public_key);
        assert_string_equal(public_key, identity.public_key);
        assert_true(sw_ofp_id_is_valid(sw_text_of(identity.node_id)));
        assert_true(SUCCEEDS(ofp_identity_load(&again, scratch)));
        assert_memory_equal(&identity, &again, sizeof identity);
    } else {
        sw_buffer kept = { 0 };
        assert_true(os_file_read(path.text, text.len, &kept) == 0 &&
                    sw_text_equal(sw_buffer_text(&kept), text));
        sw_buffer_release(&kept);
    }
}

static void check_target(sw_text text)
{
    static const cli_call call = { .path = "sealwire ofp" };
    sw_buffer typed = { 0 }, plain = { 0 };
    ofp_target target, again;
    sw_buffer_add(&typed, text.at, text.len);
    if (SUCCEEDS(ofp_target_parse(&call, sw_buffer_text(&typed).at, &target))) {
        assert_true(!target.node_id[0] || sw_ofp_id_is_valid(sw_text_of(target.node_id)));
        assert_true(target.remote.port && is_printable(target.remote.text));
        sw_buffer_printf(&plain, "%s%s%s", target.node_id, target.node_id[0] ? "@" : "", target.remote.text);
        assert_true(SUCCEEDS(ofp_target_parse(&call, plain.data, &again)));
        assert_string_equal(target.node_id, again.node_id);
        assert_string_equal(target.remote.host, again.remote.host);
        assert_true(target.remote.port == again.remote.port && !again.dialect);
    }
    sw_buffer_release(&typed);
    sw_buffer_release(&plain);
}

static void fuzz(sw_reader input)
{
    sw_text text = sw_bytes(input.pos, input.left);
    check_pins(text);
    check_identity(text);
    check_target(text);
}
