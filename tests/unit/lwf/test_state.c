/* A sample of version 1 of each stored format, which every release must read, and refuse as version 2. */
#include <unistd.h>

#include "cli/lwf/inbox.h"
#include "cli/lwf/sent.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/support/test.h"

#define ALICE                                                                                                \
    "lwf3:iojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1wnHfxWN5SAIMpbAWX0hFgKX14UWmfksddabPlXZE9HCHj3KmD_"
#define CELL "78f72a60fff178be5c60eb4ae599c8e3"
#define ONES "01010101010101010101010101010101"
#define CONTACT "alice " ALICE " via=eth0/02:00:00:00:00:0a relay=post kdf=keyed psk=" ONES ONES "\n"
#define IDS                                                                                                  \
    "\0\0\0\0\0\0\0\5"                                                                                       \
    "AAAAAAAAAAAAAAAA"                                                                                       \
    "BBBBBBBBBBBBBBBB"                                                                                       \
    "\0\0\0\0\x6b\x49\xd2\0"
#define NOTE(id, name) "41414141414141414141414141414141\n" id "\n1800000000\n1\nalice\n" name "\n"

static lwf_capsule capsule;
static lwf_home *const home = &capsule.home;

static os_path at(const char *name)
{
    return os_path_format("%s/%s", home->directory.text, name);
}

static void put(const char *name, const char *format, unsigned version, const char *body, size_t len)
{
    assert_int_equal(os_make_directory(os_path_parent(at(name).text).text), 0);
    assert_int_equal(cli_state_write(at(name).text, (cli_state_format){ format, version },
                                     &(sw_buffer){ .data = (char *)body, .len = len }),
                     0);
}

static void start(void)
{
    static const cli_call no_options;
    capsule = (lwf_capsule){ .call = &no_options };
    home->directory = scratch_make();
}

TEST(key_contacts_and_sent)
{
    start();
    lwf_sent sent;
    sw_buffer line = { 0 };
    for (unsigned version = 2; version; version--) {
        put("key", "sealwire-lwf-key", version, LITERAL(ONES ONES "\n"));
        put("contacts", "sealwire-lwf-contacts", version, LITERAL("# a comment\n\n" CONTACT));
        put("sent/x", "sealwire-lwf-sent", version, LITERAL(CELL " " ONES ONES " two words\n"));
        assert_int_equal(lwf_home_read_key(home), version == 1);
        assert_int_equal(lwf_contacts_load(&capsule.contacts, home), version == 1);
        assert_int_equal(lwf_sent_read(at("sent/x").text, &sent), version == 1);
        lwf_home_release(home);
    }
    lwf_contact_add_line(&line, lwf_contacts_by_cell(&capsule.contacts, home->id.cell), true);
    assert_string_equal(line.data, CONTACT);
    assert_string_equal(sent.name, "two words");
    assert_memory_equal(sent.to, home->id.cell, sizeof sent.to);
    sw_buffer_release(&line);
    lwf_contacts_release(&capsule.contacts);
    scratch_remove(&home->directory);
}

TEST(an_attempt_is_resumed_by_one_sender_at_a_time)
{
    start();
    lwf_attempt first = { 0 }, second = { 0 };
    sw_lwf_message resumed = { .created = 1800000009 }, fresh = resumed;
    memset(first.key, 1, sizeof first.key);
    second = first;
    put("sent/attempt-" ONES ONES, "sealwire-lwf-attempt", 1, LITERAL(CELL " 1800000000\n"));
    assert_true(!lwf_attempt_begin(&first, home, &resumed) && !lwf_attempt_begin(&second, home, &fresh));
    assert_true(resumed.id[0] == 0x78 && resumed.created == 1800000000 && fresh.id[0] == 0);
    lwf_attempt_end(&first, home);
    assert_int_equal(access(at("sent/attempt-" ONES ONES).text, F_OK), -1);
    scratch_remove(&home->directory);
}

TEST(a_start_delivers_what_the_ids_record_and_removes_the_rest)
{
    start();
    static lwf_inbox inbox;
    put("ids", "sealwire-lwf-ids", 2, LITERAL(IDS));
    assert_false(lwf_inbox_open(&inbox, &capsule, 0));
    put("ids", "sealwire-lwf-ids", 1, LITERAL(IDS "a torn record"));
    put("newer.note", "sealwire-lwf-note", 2, LITERAL(NOTE(ONES, "f")));
    assert_true(lwf_note_read(at("newer.note").text, &(lwf_note){ 0 }) < 0);
    put("inbox/.partial-0000000000000000/a.note", "sealwire-lwf-note", 1,
        LITERAL(NOTE("42424242424242424242424242424242", "kept")));
    put("inbox/.partial-0000000000000000/b.note", "sealwire-lwf-note", 1, LITERAL(NOTE(ONES, "dropped")));
    for (const char *name = "abc"; *name; name++)
        assert_int_equal(os_file_create(os_path_format("%s/%c", inbox.partial.text, *name).text, name, 1), 0);
    assert_true(lwf_inbox_open(&inbox, &capsule, 0));
    assert_int_equal(unlink(at("inbox/alice/kept").text), 0);
    assert_true(rmdir(at("inbox/alice").text) == 0 && rmdir(inbox.partial.text) == 0);
    assert_true(sw_text_equal(sw_lwf_ledger_saved(inbox.ids.ledger), (sw_text){ LITERAL(IDS) }));
    sw_lwf_ledger_free(inbox.ids.ledger);
    os_close(&inbox.ids.fd);
    scratch_remove(&home->directory);
}
