#include "services/lwf/contacts.h"

#include <errno.h>
#include <stdio.h>

#include "core/utf8.h"
#include "crypto/blake3/blake3.h"
#include "crypto/sha256.h"
#include "os/log.h"

enum { MAX_CONTACTS = 100000 };

static const rt_state_format format = { "sealwire-lwf-contacts", 1 };
static const char too_many[] = "there may be 100000 contacts at most", no_memory[] = "out of memory";

/* A name becomes a directory in the inbox, beside those of strangers, which are named by CellID. */
static const char *copy_name(char name[LWF_NAME_SIZE], sw_text text)
{
    static const char rule[] =
        "a name is 1 to 64 bytes, with no space or '/', and does not start with '.', '-' or '#'";
    if (!text.len || text.len >= LWF_NAME_SIZE || !sw_lwf_name_is_valid(text) || strchr("-#", text.at[0]))
        return rule;
    for (sw_text rest = text; rest.len;) {
        uint32_t code = sw_utf8_take(&rest);
        if (code == ' ' || sw_steers_display(code))
            return rule;
    }
    if (sw_hex_decode((uint8_t[SW_LWF_CELL_SIZE]){ 0 }, SW_LWF_CELL_SIZE, text))
        return "a name cannot look like a CellID";
    snprintf(name, LWF_NAME_SIZE, "%.*s", (int)text.len, text.at);
    return NULL;
}

const char *lwf_contact_init(lwf_contact *contact, sw_text name, sw_text address)
{
    *contact = (lwf_contact){ .wire.size = sizeof contact->wire };
    const char *problem = copy_name(contact->name, name);
    sw_status status = problem ? SW_OK : lwf_parse_address(address, &contact->wire.id);
    if (status == SW_ERR_AUTH)
        return "the address is mistyped: copy it again from 'sealwire lwf id'";
    return status == SW_OK ? problem
                           : "an address is 'lwf3:' and 92 more characters, as 'sealwire lwf id' prints it";
}

static const char *set_link(lwf_contact *c, sw_text key, sw_text value)
{
    if (lwf_link_is_set(&c->link))
        return "a contact has only one of at, eth and via";
    c->wire.relayed = sw_text_is(key, "via");
    if (c->wire.relayed)
        return lwf_link_parse(value, &c->link) ? NULL : "via is HOST:PORT or INTERFACE/MAC";
    if (sw_text_is(key, "eth"))
        return lwf_link_parse_ethernet(value, &c->link)
                   ? NULL
                   : "eth is INTERFACE or INTERFACE/MAC, as in eth0/02:00:00:00:00:0a";
    return sw_remote_parse(value, SW_LWF_PORT, &c->link.remote)
               ? NULL
               : "at is HOST or HOST:PORT, with an IPv6 address in [brackets]";
}

const char *lwf_contact_set(lwf_contact *c, sw_text key, sw_text value)
{
    if (sw_text_is(key, "at") || sw_text_is(key, "eth") || sw_text_is(key, "via"))
        return set_link(c, key, value);
    if (sw_text_is(key, "relay"))
        return sw_text_is(value, c->name) ? "a contact cannot be its own relay" : copy_name(c->relay, value);
    if (sw_text_is(key, "psk"))
        return sw_hex_decode(c->wire.psk, sizeof c->wire.psk, value) ? NULL : "a psk is 64 hex digits";
    if (!sw_text_is(key, "kdf"))
        return "after the address may come at=, eth=, via=, relay=, kdf= and psk=";
    c->wire.keyed_kdf = sw_text_is(value, "keyed");
    return c->wire.keyed_kdf || sw_text_is(value, "noise") ? NULL : "kdf is noise or keyed";
}

static sw_text next_word(sw_text *line)
{
    *line = sw_text_trim(*line);
    sw_text word = { line->at, 0 };
    for (; line->len && *line->at != ' ' && *line->at != '\t'; line->at++, line->len--)
        word.len++;
    return word;
}

static const char *parse_line(lwf_contact *contact, sw_text line)
{
    sw_text name = next_word(&line);
    const char *problem = lwf_contact_init(contact, name, next_word(&line));
    for (sw_text value; !problem && (value = next_word(&line)).len;) {
        sw_text key = sw_text_split(&value, '=');
        problem = lwf_contact_set(contact, key, value.at ? value : sw_text_of(""));
    }
    return problem;
}

static uint64_t hash_of(const char *name)
{
    uint8_t digest[SW_BLAKE3_SIZE];
    sw_blake3(digest, name, strlen(name));
    return sw_load_le(digest, 8);
}

/* A map has the last contact whose key is alike, counted from 1. Any other such comes before it. */
static size_t last_alike(const sw_map *map, uint64_t key)
{
    return map->slots ? sw_map_get(map, key) : 0;
}

static const char *append(lwf_contacts *contacts, const lwf_contact *contact)
{
    size_t count = lwf_contacts_count(contacts) + 1;
    if (lwf_contacts_by_name(contacts, contact->name) ||
        lwf_contacts_by_cell(contacts, contact->wire.id.cell))
        return "an earlier line has this name or address";
    if (count > MAX_CONTACTS)
        return too_many;
    if (sw_map_reserve(&contacts->by_cell, count) != SW_OK ||
        sw_map_reserve(&contacts->by_name, count) != SW_OK ||
        !sw_buffer_try_add(&contacts->array, contact, sizeof *contact))
        return no_memory;
    sw_map_put(&contacts->by_name, hash_of(contact->name), (uint32_t)count);
    sw_map_put(&contacts->by_cell, sw_load_le(contact->wire.id.cell, 8), (uint32_t)count);
    return NULL;
}

const char *lwf_contacts_parse(lwf_contacts *contacts, sw_text body, unsigned *line)
{
    const char *problem = NULL;
    lwf_contact contact;
    for (*line = 0; body.at && !problem; ++*line) {
        sw_text text = sw_text_trim(sw_text_split(&body, '\n'));
        if (!text.len || text.at[0] == '#')
            continue;
        problem = parse_line(&contact, text);
        if (!problem)
            problem = append(contacts, &contact);
    }
    sw_wipe(&contact, sizeof contact);
    return problem;
}

const char *lwf_contact_link_key(const lwf_contact *c)
{
    if (!lwf_link_is_set(&c->link))
        return NULL;
    if (c->wire.relayed)
        return "via";
    return c->link.interface[0] ? "eth" : "at";
}

bool lwf_contact_has_psk(const lwf_contact *contact)
{
    return !sw_secrets_equal(contact->wire.psk, (uint8_t[SW_LWF_KEY_SIZE]){ 0 }, SW_LWF_KEY_SIZE);
}

void lwf_contact_add_line(sw_buffer *out, const lwf_contact *c, bool with_psk)
{
    sw_buffer_printf(out, "%s %s", c->name, lwf_format_address(&c->wire.id).text);
    if (lwf_contact_link_key(c))
        sw_buffer_printf(out, " %s=%s", lwf_contact_link_key(c), lwf_link_format(&c->link).text);
    if (c->relay[0])
        sw_buffer_printf(out, " relay=%s", c->relay);
    if (c->wire.keyed_kdf)
        sw_buffer_printf(out, " kdf=keyed");
    if (lwf_contact_has_psk(c))
        sw_buffer_printf(out, " psk=%s", with_psk ? rt_format_hex(c->wire.psk, SW_LWF_KEY_SIZE).text : "yes");
    sw_buffer_add(out, "\n", 1);
}

static struct stat version_of(const char *path)
{
    struct stat version;
    return stat(path, &version) == 0 ? version : (struct stat){ 0 };
}

/* To the parser the line of the format is a comment, and a file written by hand may do without it. */
static int check_format(const char *path, sw_text text)
{
    static const char start[] = "# sealwire-";
    if (text.len < sizeof start || memcmp(text.at, start, sizeof start - 1) != 0)
        return 0;
    return rt_state_check(path, format, sw_text_split(&text, '\n'));
}

static bool read_file(lwf_contacts *contacts)
{
    sw_buffer contents = { 0 };
    unsigned line;
    contacts->version = version_of(contacts->path.text);
    int err = rt_read_text(contacts->path.text, &contents);
    if (!err)
        err = check_format(contacts->path.text, sw_buffer_text(&contents));
    const char *problem = err ? NULL : lwf_contacts_parse(contacts, sw_buffer_text(&contents), &line);
    if (problem) {
        os_say("%s:%u: %s", contacts->path.text, line, problem);
        if (problem != no_memory)
            os_hint("correct that line, or remove it");
    }
    sw_buffer_release(&contents);
    return !problem && (!err || err == -ENOENT);
}

bool lwf_contacts_load(lwf_contacts *contacts, const lwf_home *home)
{
    contacts->path = os_path_format("%s/contacts", home->directory.text);
    return read_file(contacts);
}

bool lwf_contacts_refresh(lwf_contacts *contacts)
{
    struct stat now = version_of(contacts->path.text), *old = &contacts->version;
    if (now.st_ino == old->st_ino && now.st_size == old->st_size &&
        now.st_ctim.tv_sec == old->st_ctim.tv_sec && now.st_ctim.tv_nsec == old->st_ctim.tv_nsec)
        return false;
    lwf_contacts fresh = { .path = contacts->path };
    bool sound = read_file(&fresh);
    lwf_contacts_release(sound ? contacts : &fresh);
    if (sound)
        *contacts = fresh;
    contacts->version = fresh.version;
    return sound;
}

bool lwf_contacts_save(const lwf_contacts *contacts)
{
    if (lwf_contacts_count(contacts) > MAX_CONTACTS) {
        os_say("%s", too_many);
        return false;
    }
    sw_buffer body = { 0 };
    for (size_t i = 0; i < lwf_contacts_count(contacts); i++)
        lwf_contact_add_line(&body, lwf_contacts_at(contacts, i), true);
    int err = contacts->array.err ? -ENOMEM : rt_state_write(contacts->path.text, format, &body);
    if (err)
        os_say("cannot write %s: %s", contacts->path.text, strerror(-err));
    sw_buffer_release(&body);
    return !err;
}

void lwf_contacts_release(lwf_contacts *contacts)
{
    sw_buffer_release(&contacts->array);
    sw_map_release(&contacts->by_cell);
    sw_map_release(&contacts->by_name);
}

lwf_contact *lwf_contacts_by_cell(const lwf_contacts *contacts, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    for (size_t n = last_alike(&contacts->by_cell, sw_load_le(cell, 8)); n; n--)
        if (memcmp(lwf_contacts_at(contacts, n - 1)->wire.id.cell, cell, SW_LWF_CELL_SIZE) == 0)
            return lwf_contacts_at(contacts, n - 1);
    return NULL;
}

lwf_contact *lwf_contacts_by_name(const lwf_contacts *contacts, const char *name)
{
    for (size_t n = last_alike(&contacts->by_name, hash_of(name)); n; n--)
        if (strcmp(lwf_contacts_at(contacts, n - 1)->name, name) == 0)
            return lwf_contacts_at(contacts, n - 1);
    return NULL;
}

lwf_contact *lwf_contacts_need(const lwf_contacts *contacts, const char *name)
{
    lwf_contact *contact = lwf_contacts_by_name(contacts, name);
    if (contact)
        return contact;
    sw_guess guess = { .typed = sw_text_of(name) };
    for (size_t i = 0; i < lwf_contacts_count(contacts); i++)
        sw_guess_offer(&guess, lwf_contacts_at(contacts, i)->name);
    os_say("there is no contact %s", sw_text_quote(guess.typed).text);
    if (guess.best)
        os_hint("did you mean '%s'?", guess.best);
    else
        os_hint("add one with 'sealwire lwf contact add NAME ADDRESS'");
    return NULL;
}

static bool add_recipient(const lwf_contacts *contacts, const char *name, lwf_recipients *r)
{
    const lwf_contact *contact = lwf_contacts_need(contacts, name);
    if (!contact)
        return false;
    for (size_t i = 0; i < r->count; i++)
        if (r->contacts[i] == contact)
            return true;
    if (r->count == SW_COUNT(r->contacts)) {
        os_say("there may be %zu recipients at most", SW_COUNT(r->contacts));
        return false;
    }
    r->contacts[r->count++] = contact;
    return true;
}

bool lwf_contacts_need_all(const lwf_contacts *contacts, const char *names, lwf_recipients *r)
{
    r->count = 0;
    if (lwf_contacts_by_name(contacts, names)) /* a name may hold a comma */
        return add_recipient(contacts, names, r);
    for (sw_text rest = sw_text_of(names); rest.at;) {
        sw_text name = sw_text_trim(sw_text_split(&rest, ','));
        if (!add_recipient(contacts, os_path_format("%.*s", (int)name.len, name.at).text, r))
            return false;
    }
    return true;
}

sw_label lwf_contacts_name_of(const lwf_contacts *contacts, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    const lwf_contact *contact = lwf_contacts_by_cell(contacts, cell);
    sw_label name = rt_format_hex(cell, SW_LWF_CELL_SIZE);
    if (contact)
        memcpy(name.text, contact->name, sizeof contact->name);
    return name;
}
