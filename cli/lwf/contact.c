/* contact add, list and remove. */
#include <errno.h>

#include "cli/lwf/commands.h"
#include "cli/output.h"
#include "crypto/curve25519.h"
#include "os/log.h"
#include "services/lwf/contacts.h"

typedef bool change(const cli_call *call, lwf_contacts *contacts, const lwf_contact *given);

static int edit(const cli_call *call, change *apply, const lwf_contact *given)
{
    lwf_home home = { 0 };
    lwf_contacts contacts = { 0 };
    os_path directory;
    lwf_home_find(&home, cli_value(call, "state-dir"));
    if (!cli_state_directory(call, "lwf", &directory))
        return CLI_FAILED;
    int lock = os_lock_directory(directory.text, OS_LOCK_PATIENCE_MS);
    if (lock < 0)
        os_say("cannot lock %s: %s", directory.text, strerror(-lock));
    bool done = lock >= 0 && lwf_contacts_load(&contacts, &home) && apply(call, &contacts, given) &&
                lwf_contacts_save(&contacts);
    lwf_contacts_release(&contacts);
    os_close(&lock);
    return done ? CLI_OK : CLI_FAILED;
}

static bool check_relay(const lwf_contacts *contacts, const char *name)
{
    const lwf_contact *relay = lwf_contacts_need(contacts, name);
    if (relay && !lwf_link_is_set(&relay->link)) {
        os_say("%s cannot be a relay, since there is no way to reach it", name);
        os_hint("add it again with --replace, and --at, --eth or --via");
        return false;
    }
    return relay;
}

static bool add(const cli_call *call, lwf_contacts *contacts, const lwf_contact *given)
{
    lwf_contact *namesake = lwf_contacts_by_name(contacts, given->name);
    const lwf_contact *twin = lwf_contacts_by_cell(contacts, given->wire.id.cell);
    if (namesake && !cli_value(call, "replace")) {
        os_say("there is already a contact %s", given->name);
        os_hint("choose another name, or pass --replace");
        return false;
    }
    if (twin && twin != namesake) {
        os_say("that is already the address of %s", twin->name);
        os_hint("remove that contact first");
        return false;
    }
    if (given->relay[0] && !check_relay(contacts, given->relay))
        return false;
    if (namesake)
        *namesake = *given;
    else
        sw_buffer_add(&contacts->array, given, sizeof *given);
    return true;
}

static bool read_psk(const char *path, lwf_contact *contact)
{
    enum { MAX_FILE = 4096 };
    sw_buffer text = { 0 };
    int err = os_file_read_text(strcmp(path, "-") == 0 ? NULL : path, MAX_FILE, &text);
    const char *problem =
        err ? strerror(-err)
            : lwf_contact_set(contact, sw_text_of("psk"), sw_text_trim(sw_buffer_text(&text)));
    if (problem) {
        os_say("%s: %s", path, problem);
        os_hint("make one with 'openssl rand -hex 32', and give both sides the same");
    }
    sw_buffer_release(&text);
    return !problem;
}

/* No frame could use such a key. The test is too slow for each line of the file. */
static bool has_weak_key(const sw_lwf_id *id)
{
    uint8_t unused[SW_CURVE_KEY_SIZE];
    return !sw_x25519_from_ed25519(unused, id->card) ||
           !sw_x25519(unused, (uint8_t[SW_CURVE_KEY_SIZE]){ 0 }, id->card + SW_CURVE_KEY_SIZE);
}

static int run_add(const cli_call *call)
{
    static const char *const keys[] = { "at", "eth", "via", "relay", "kdf" };
    lwf_contact contact;
    const char *problem =
        lwf_contact_init(&contact, sw_text_of(call->arguments[0]), sw_text_of(call->arguments[1]));
    if (!problem && has_weak_key(&contact.wire.id))
        problem = "no real key has that address";
    for (size_t i = 0; i < SW_COUNT(keys) && !problem; i++)
        if (cli_value(call, keys[i]))
            problem = lwf_contact_set(&contact, sw_text_of(keys[i]), sw_text_of(cli_value(call, keys[i])));
    if (problem)
        return cli_usage_error(call, "%s", problem);
    const char *psk_file = cli_value(call, "psk-file");
    int status = psk_file && !read_psk(psk_file, &contact) ? CLI_FAILED : edit(call, add, &contact);
    sw_wipe(&contact, sizeof contact);
    return status;
}

static bool remove_named(const cli_call *call, lwf_contacts *contacts, const lwf_contact *given)
{
    (void)given;
    const lwf_contact *contact = lwf_contacts_need(contacts, call->arguments[0]);
    if (!contact)
        return false;
    for (size_t i = 0; i < lwf_contacts_count(contacts); i++) {
        if (strcmp(lwf_contacts_at(contacts, i)->relay, contact->name) == 0) {
            os_say("%s is the relay of %s", contact->name, lwf_contacts_at(contacts, i)->name);
            os_hint("remove or replace that contact first");
            return false;
        }
    }
    sw_buffer_remove(&contacts->array, (size_t)((const char *)contact - contacts->array.data),
                     sizeof *contact);
    return true;
}

static int run_remove(const cli_call *call)
{
    return edit(call, remove_named, NULL);
}

static json_t *describe(const lwf_contact *c)
{
    json_t *entry = json_pack("{ss ss ss sn sn sn ss? ss sb}", "name", c->name, "address",
                              lwf_format_address(&c->wire.id).text, "cell_id",
                              rt_format_hex(c->wire.id.cell, SW_LWF_CELL_SIZE).text, "at", "eth", "via",
                              "relay", c->relay[0] ? c->relay : NULL, "kdf",
                              c->wire.keyed_kdf ? "keyed" : "noise", "psk", lwf_contact_has_psk(c));
    const char *key = lwf_contact_link_key(c);
    if (key && json_object_set_new(entry, key, json_string(lwf_link_format(&c->link).text)) < 0) {
        json_decref(entry);
        return NULL;
    }
    return entry;
}

static int print_list(const lwf_contacts *contacts, bool json)
{
    json_t *array = json ? json_array() : NULL;
    sw_buffer out = { 0 };
    for (size_t i = 0; i < lwf_contacts_count(contacts); i++) {
        if (json)
            rt_json_append(&array, describe(lwf_contacts_at(contacts, i)));
        else
            lwf_contact_add_line(&out, lwf_contacts_at(contacts, i), false);
    }
    return json ? cli_print_json(json_pack("{so}", "contacts", array)) : cli_print(&out);
}

static int run_list(const cli_call *call)
{
    lwf_home home = { 0 };
    lwf_contacts contacts = { 0 };
    lwf_home_find(&home, cli_value(call, "state-dir"));
    int status =
        lwf_contacts_load(&contacts, &home) ? print_list(&contacts, cli_value(call, "json")) : CLI_FAILED;
    lwf_contacts_release(&contacts);
    return status;
}

static const cli_command add_command = {
    .name = "add",
    .arguments = "NAME ADDRESS",
    .summary = "Pin someone's address under a name",
    .details = "A 'recv' or 'relay' that is running notices within a second.",
    .example = "sealwire lwf contact add post lwf3:... --at relay.example\n"
               "sealwire lwf contact add bob lwf3:... --relay post",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "at", "HOST[:PORT]", "Where they listen for UDP (default port 8710)" },
            { "eth", "IF[/MAC]", "Reach them on bare Ethernet" },
            { "via", "LINK", "Reach them through a switch at HOST:PORT or IF/MAC" },
            { "relay", "NAME", "The contact that holds their mail" },
            { "kdf", "noise|keyed", "For live sessions; both sides must agree (default noise)" },
            { "psk-file", "FILE", "64 hex digits to mix into the key of bundles; - is stdin" },
            { "replace", NULL, "Overwrite a contact of this name" },
            { 0 },
        },
    .run = run_add,
};

static const cli_command list_command = {
    .name = "list",
    .summary = "Print the contacts",
    .example = "sealwire lwf contact list",
    .options = (const cli_option[]){ LWF_STATE_OPTION, LWF_JSON_OPTION, { 0 } },
    .run = run_list,
};

static const cli_command remove_command = {
    .name = "remove",
    .arguments = "NAME",
    .summary = "Forget a contact",
    .example = "sealwire lwf contact remove bob",
    .options = (const cli_option[]){ LWF_STATE_OPTION, { 0 } },
    .run = run_remove,
};

const cli_command lwf_contact_group = {
    .name = "contact",
    .summary = "Add, list and remove the people you exchange mail with",
    .example = "sealwire lwf contact add bob lwf3:... --at bob.example",
    .commands = (const cli_command *const[]){ &add_command, &list_command, &remove_command, NULL },
};
