/* The Nth allocation fails, for every N: the error is clean, a second try succeeds, and nothing arrives
 * twice. The sanitizer build finds what leaks. */
#include <fcntl.h>
#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/mailbox.h"
#include "cli/lwf/receiver.h"
#include "tests/unit/lwf/village.h"
#include "tests/unit/support/scratch.h"
#include "tests/unit/support/shortage.h"

/* ---- The library ---- */

enum { FRAMES = 16, MTU = 1350 };

static char stream[4000] = "\1f";
static village *v;

static struct {
    size_t count, lens[FRAMES];
    uint8_t frames[FRAMES][MTU];
} sent[2];

static void transmit(void *context, const sw_lwf_neighbour *to, sw_text frame)
{
    size_t i = context == &v->people[1];
    (void)to;
    assert_true(sent[i].count < FRAMES);
    memcpy(sent[i].frames[sent[i].count], frame.at, frame.len);
    sent[i].lens[sent[i].count++] = frame.len;
}

static void notify(void *context, const sw_lwf_event *event)
{
    villager *p = context;
    p->events[event->kind]++;
    if (event->kind == SW_LWF_FINISHED)
        p->finished = event->status;
    if (event->kind == SW_LWF_RECEIVED)
        assert_true(sw_text_equal(event->data, sw_bytes(stream, sizeof stream)));
}

/* The frames arrive last first, so that fragments must be held. */
static sw_status try_to_send(const sw_lwf_send_options *options)
{
    villager *from = v->people;
    sw_status status = sw_lwf_node_send(from->node, options);
    for (from->events[SW_LWF_FINISHED] = 0; status == SW_OK && !from->events[SW_LWF_FINISHED];) {
        v->now += 50 * SW_MILLISECOND;
        for (size_t i = 0; i < 2; i++) {
            sw_lwf_node_poll(v->people[i].node, village_time(v));
            for (size_t *n = &sent[i].count; *n; --*n)
                sw_lwf_node_recv(v->people[!i].node, village_time(v), &v->people[i].contact.neighbour,
                                 sent[i].frames[*n - 1], sent[i].lens[*n - 1]);
        }
    }
    return status == SW_OK ? from->finished : status;
}

static bool exchange(size_t n)
{
    v = village_new();
    memset(sent, 0, sizeof sent);
    countdown = n;
    for (villager *p = v->people; p < v->people + 2; p++) {
        p->options.transmit = transmit;
        p->options.notify = notify;
        if (sw_lwf_node_new(&p->options, &p->node) == SW_ERR_NO_MEMORY)
            assert_int_equal(sw_lwf_node_new(&p->options, &p->node), SW_OK);
    }
    sw_lwf_send_options options = { sizeof options, &v->people[1].contact,
                                    .message = sw_lwf_message_make(village_time(v), SW_LWF_MESSAGE),
                                    .data = sw_bytes(stream, sizeof stream) };
    sw_status status = try_to_send(&options);
    bool failed = disarm();
    EXPECT(status == SW_OK || status == SW_ERR_NO_MEMORY || status == SW_ERR_BUSY, "%zu: %s", n,
           sw_strerror(status));
    assert_int_equal(v->people[1].events[SW_LWF_RECEIVED], status == SW_OK);
    sw_lwf_node_close(v->people[0].node,
                      0); /* so the old verdict must not be repeated, whatever comes first */
    assert_int_equal(try_to_send(&options), SW_OK);
    assert_int_equal(v->people[1].events[SW_LWF_RECEIVED], 1);
    village_free(v);
    return failed;
}

TEST(a_message_between_two_nodes)
{
    for_each_allocation(exchange, 15);
}

/* ---- The commands ---- */

static os_path directory;
static lwf_address address;
static sw_buffer bundle;

static os_path at(const char *name)
{
    return os_path_format("%s/%s", directory.text, name);
}

static sw_buffer contents(const char *name)
{
    sw_buffer text = { 0 };
    EXPECT(os_file_read(at(name).text, 1 << 20, &text) == 0, "there is no %s", name);
    return text;
}

static void expect_file(const char *name, sw_text wanted)
{
    sw_buffer text = contents(name);
    EXPECT(sw_text_equal(sw_buffer_text(&text), wanted), "%s is wrong", name);
    sw_buffer_release(&text);
}

static bool is_empty(const char *name)
{
    struct stat file;
    return stat(at(name).text, &file) < 0 || file.st_size == 0;
}

/* Runs a command between the files `in`, "out" and "err". */
static int command(size_t n, const char *in, const char *const *words)
{
    const char *argv[16] = { "lwf" }, *names[] = { in, "out", "err" };
    int argc = 1, saved[3];
    for (; *words; words++)
        argv[argc++] = *words;
    argv[argc++] = "--state-dir";
    argv[argc++] = directory.text;
    for (int fd = 0; fd < 3; fd++) {
        int file = open(at(names[fd]).text, O_RDWR | O_CREAT | (fd ? O_TRUNC : 0), 0600);
        saved[fd] = dup(fd);
        dup2(file, fd);
        close(file);
    }
    countdown = n;
    int status = cli_run(&lwf_command, argc, (char **)argv);
    bool failed = n && disarm();
    for (int fd = 0; fd < 3; fd++) {
        dup2(saved[fd], fd);
        close(saved[fd]);
    }
    EXPECT(status == CLI_OK || (failed && status == CLI_FAILED && !is_empty("err")), "%s, %zu: status %d",
           argv[1], n, status);
    return failed ? status : -1;
}

/* Gives -1 if no allocation failed, and else the exit status. */
#define RUN(n, in, ...) command(n, in, (const char *[]){ __VA_ARGS__, NULL })

/* We are our own contact "me" and its relay is "post". The file "bundle" holds `stream`. */
static void move_in(void)
{
    sw_lwf_id post;
    sw_lwf_id_from_seed((uint8_t[SW_LWF_KEY_SIZE]){ 1 }, &post);
    directory = scratch_make();
    RUN(0, "in", "keygen");
    sw_buffer line = contents("out");
    memcpy(address.text, line.data, sizeof address.text - 1);
    sw_buffer_release(&line);
    RUN(0, "in", "contact", "add", "post", lwf_format_address(&post).text, "--at", "127.0.0.1");
    RUN(0, "in", "contact", "add", "me", address.text, "--relay", "post");
    assert_int_equal(os_file_replace(at("in").text, stream + 2, sizeof stream - 2), 0);
    RUN(0, "in", "seal", "me", "--name", "f", "-o", at("bundle").text);
    bundle = contents("bundle");
}

static void move_out(void)
{
    sw_buffer_release(&bundle);
    scratch_remove(&directory);
}

static bool change_contact(size_t n)
{
    sw_buffer before = contents("lwf/contacts");
    int status = RUN(n, "in", "contact", "add", "me", address.text, "--relay", "post", "--replace");
    expect_file("lwf/contacts", sw_buffer_text(&before));
    sw_buffer_release(&before);
    return status >= 0;
}

static bool list_contacts(size_t n)
{
    RUN(0, "in", "contact", "list", "--json");
    sw_buffer whole = contents("out");
    int status = RUN(n, "in", "contact", "list", "--json");
    expect_file("out", status == CLI_FAILED ? sw_text_of("") : sw_buffer_text(&whole));
    sw_buffer_release(&whole);
    return status >= 0;
}

static bool open_bundle(size_t n)
{
    int status = RUN(n, "bundle", "open", "--threads", "1", "-o", at("copy").text);
    if (status != CLI_FAILED)
        expect_file("copy", sw_bytes(stream + 2, sizeof stream - 2));
    assert_int_equal(unlink(at("copy").text) == 0, status != CLI_FAILED);
    return status >= 0;
}

static bool seal_bundle(size_t n)
{
    int status = RUN(n, "in", "seal", "me", "--threads", "1", "-o", at("sealed").text);
    if (status != CLI_FAILED) {
        RUN(0, "sealed", "open");
        expect_file("out", sw_bytes(stream + 2, sizeof stream - 2));
    }
    assert_int_equal(unlink(at("sealed").text) == 0, status != CLI_FAILED);
    return status >= 0;
}

TEST(the_commands_that_need_no_network)
{
    move_in();
    for_each_allocation(change_contact, 5);
    for_each_allocation(list_contacts, 20);
    for_each_allocation(open_bundle, 5);
    for_each_allocation(seal_bundle, 5);
    move_out();
}

/* ---- The stores of `recv` and `relay` ---- */

static void load(lwf_capsule *c)
{
    static const cli_call no_options;
    c->call = &no_options;
    c->home.directory = at("lwf");
    assert_true(lwf_capsule_load(c));
}

static void unload(lwf_capsule *c)
{
    lwf_contacts_release(&c->contacts);
    lwf_home_release(&c->home);
}

static sw_lwf_verdict offer(const sw_lwf_store *store, lwf_capsule *c)
{
    void *draft;
    sw_lwf_event arrival = { .peer = &c->home.id, .session = 1, .message.type = SW_LWF_BUNDLE };
    sw_lwf_verdict verdict = store->begin(c, &arrival, &draft);
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    verdict = store->write(draft, sw_buffer_text(&bundle));
    if (verdict == SW_LWF_GO_ON)
        verdict = store->commit(draft);
    store->release(draft);
    return verdict;
}

/* Mail that is put off comes again. Mail that is refused would be lost. */
static bool offer_until_stored(size_t n, const sw_lwf_store *store, lwf_capsule *c)
{
    countdown = n;
    sw_lwf_verdict verdict = offer(store, c);
    bool failed = disarm();
    if (failed && verdict == SW_LWF_TRY_LATER)
        verdict = offer(store, c);
    EXPECT(verdict == SW_LWF_COMMITTED, "%zu: verdict %d", n, verdict);
    return failed;
}

static int count_file(void *count, const char *path, const char *name)
{
    (void)path, (void)name;
    ++*(size_t *)count;
    return 0;
}

static size_t files_in(const char *path)
{
    size_t count = 0;
    assert_int_equal(os_directory_each(path, count_file, &count), 0);
    return count;
}

static bool receive_mail(size_t n)
{
    static lwf_receiver r;
    move_in();
    r = (lwf_receiver){ .max_size = sizeof stream, .outbox = at("lwf/outbox") };
    load(&r.capsule);
    assert_true(os_make_directory(r.outbox.text) == 0 && lwf_inbox_open(&r.inbox, &r.capsule, 0));
    bool failed = offer_until_stored(n, &lwf_letter_store, &r.capsule);
    expect_file("lwf/inbox/me/f", sw_bytes(stream + 2, sizeof stream - 2));
    assert_true(files_in(at("lwf/inbox/me").text) == 1 && files_in(r.outbox.text) == 1);
    assert_int_equal(files_in(r.inbox.partial.text), 0);
    sw_lwf_ledger_free(r.inbox.ids.ledger);
    os_close(&r.inbox.ids.fd);
    unload(&r.capsule);
    move_out();
    return failed;
}

TEST(a_receiver_that_takes_mail)
{
    for_each_allocation(receive_mail, 8);
}

static bool hold_mail(size_t n)
{
    static lwf_post post;
    static lwf_mailbox box;
    move_in();
    post = (lwf_post){ .boxes = &box, .box_count = 1, .quota = 1 << 20, .box_quota = 1 << 20 };
    post.partial = at("partial");
    load(&post.capsule);
    memcpy(box.cell, post.capsule.home.id.cell, sizeof box.cell);
    assert_true(os_make_directory(post.partial.text) == 0 && lwf_mailbox_open(&post, &box, directory.text));
    bool failed = offer_until_stored(n, &lwf_deposit_store, &post.capsule);
    assert_true(files_in(box.directory.text) == 1 && files_in(post.partial.text) == 0 &&
                post.used == bundle.len);
    lwf_mail_remove(&post, &box, TAILQ_FIRST(&box.mail));
    unload(&post.capsule);
    move_out();
    return failed;
}

TEST(a_relay_that_takes_mail)
{
    for_each_allocation(hold_mail, 2);
}
