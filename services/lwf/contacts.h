/* The contacts file: a line for each, of a name, an address and any number of KEY=VALUE. */
#pragma once

#include <sys/stat.h>

#include "core/map.h"
#include "services/lwf/bundle.h"
#include "services/lwf/format.h"
#include "services/lwf/home.h"

enum { LWF_NAME_SIZE = 65 };

typedef struct {
    sw_lwf_contact wire; /* with no neighbour: that takes a look-up of `link` */
    char name[LWF_NAME_SIZE], relay[LWF_NAME_SIZE];
    lwf_link link;
} lwf_contact;

/* Start from { 0 }. */
typedef struct {
    os_path path;
    struct stat version; /* of the file that was read */
    sw_buffer array;
    sw_map by_cell, by_name; /* as of the reading */
} lwf_contacts;

static inline size_t lwf_contacts_count(const lwf_contacts *contacts)
{
    return contacts->array.len / sizeof(lwf_contact);
}

static inline lwf_contact *lwf_contacts_at(const lwf_contacts *contacts, size_t index)
{
    return (lwf_contact *)(void *)contacts->array.data + index;
}

/* These return NULL, or what is wrong. `key` is at, eth, via, relay, kdf or psk. */
const char *lwf_contact_init(lwf_contact *contact, sw_text name, sw_text address);
const char *lwf_contact_set(lwf_contact *contact, sw_text key, sw_text value);
const char *lwf_contacts_parse(lwf_contacts *contacts, sw_text body, unsigned *line);

/* Which of at, eth and via it has, or NULL. */
const char *lwf_contact_link_key(const lwf_contact *contact);
bool lwf_contact_has_psk(const lwf_contact *contact);
void lwf_contact_add_line(sw_buffer *out, const lwf_contact *contact, bool with_psk);

/* These two are false after saying why not. A file that is not there has no contacts. */
bool lwf_contacts_load(lwf_contacts *contacts, const lwf_home *home);
bool lwf_contacts_save(const lwf_contacts *contacts);

/* Reads the file again if it has changed, and tells whether it did. A damaged one changes nothing. */
bool lwf_contacts_refresh(lwf_contacts *contacts);
void lwf_contacts_release(lwf_contacts *contacts);

/* Each gives NULL if there is none, and the last says so. */
lwf_contact *lwf_contacts_by_cell(const lwf_contacts *contacts, const uint8_t cell[SW_LWF_CELL_SIZE]);
lwf_contact *lwf_contacts_by_name(const lwf_contacts *contacts, const char *name);
lwf_contact *lwf_contacts_need(const lwf_contacts *contacts, const char *name);

typedef struct {
    const lwf_contact *contacts[LWF_MAX_RECIPIENTS - 1]; /* which leaves room for the sender */
    size_t count;
} lwf_recipients;

/* Finds "bob" or "bob,carol", each once. False after saying why not. */
bool lwf_contacts_need_all(const lwf_contacts *contacts, const char *names, lwf_recipients *recipients);

/* The contact's name, or else the CellID. */
sw_label lwf_contacts_name_of(const lwf_contacts *contacts, const uint8_t cell[SW_LWF_CELL_SIZE]);
