/* All that is read from a state directory or a command line, and the name in a message. */
#include "services/lwf/capsule/checkpoint.h"
#include "services/lwf/capsule/recv/journal.h"
#include "services/lwf/capsule/sent.h"
#include "services/lwf/contacts.h"
#include "tests/fuzz/fuzz.h"

/* Returns whether it parsed. */
static bool rewrite_contacts(sw_text text, sw_buffer *out)
{
    lwf_contacts contacts = { 0 };
    bool parsed = !lwf_contacts_parse(&contacts, text, &(unsigned){ 0 });
    for (size_t i = 0; i < lwf_contacts_count(&contacts); i++)
        lwf_contact_add_line(out, lwf_contacts_at(&contacts, i), true);
    lwf_contacts_release(&contacts);
    return parsed;
}

static void expect_harmless(const char *name)
{
    assert_true(name[0] != '.' && !strchr(name, '/'));
}

static void fuzz(sw_reader input)
{
    sw_text text = sw_bytes(input.pos, input.left), rest = text;
    sw_buffer once = { 0 }, twice = { 0 };
    rewrite_contacts(text, &once);
    assert_true(rewrite_contacts(sw_buffer_text(&once), &twice));
    assert_true(sw_text_equal(sw_buffer_text(&once), sw_buffer_text(&twice)));
    sw_buffer_release(&once);
    sw_buffer_release(&twice);

    sw_lwf_id id;
    if (sw_lwf_id_parse(text, &id) == SW_OK)
        assert_true(sw_text_is(text, lwf_format_address(&id).text));
    sw_lwf_name name = { 0 };
    if (sw_lwf_name_take(&name, &rest) == SW_OK && name.complete)
        expect_harmless(name.name);
    lwf_journal journal;
    if (lwf_journal_parse(text, &journal)) {
        expect_harmless(journal.folder.text);
        expect_harmless(journal.name);
    }
    lwf_checkpoint checkpoint;
    if (lwf_checkpoint_parse(text, &checkpoint))
        expect_harmless(checkpoint.name.text);
    lwf_file_name own;
    lwf_attributes attributes = { .present = true, .is_directory = text.len & 1, .hidden = text.len & 2 };
    if (name.complete && lwf_name_from_wire(name.name, &attributes, &own))
        assert_true(own.text[0] && !strchr(own.text, '/') && strcmp(own.text, ".") != 0 &&
                    strcmp(own.text, "..") != 0);
    lwf_sent sent;
    if (lwf_sent_parse(text, &sent))
        expect_harmless(sent.name);
    sw_lwf_ledger *ledger;
    if (sw_lwf_ledger_new(text, 0, &ledger) == SW_OK) {
        sw_lwf_ledger_prune(ledger, (sw_time){ 0, UINT64_MAX });
        assert_false(sw_lwf_ledger_prune(ledger, (sw_time){ 0, UINT64_MAX }));
    }
    sw_lwf_ledger_free(ledger);
}
