/* The Nth allocation fails, for every N: the error is clean, a second try succeeds, and nothing arrives
 * twice. The sanitizer build finds what leaks. */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/lwf/commands.h"
#include "os/clock.h"
#include "os/sandbox.h"
#include "services/lwf/capsule/recv/receiver.h"
#include "services/lwf/capsule/relay/mailbox.h"
#include "services/lwf/capsule/sent.h"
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

/* Runs a command between the files `in`, "out" and "err". Allocation number `n` fails. */
static int run(size_t n, const char *in, const char *const *words)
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
    for (int fd = 0; fd < 3; fd++) {
        dup2(saved[fd], fd);
        close(saved[fd]);
    }
    return status;
}

static int command(size_t n, const char *in, const char *const *words)
{
    int status = run(n, in, words);
    bool failed = n && disarm();
    EXPECT(status == CLI_OK || (failed && status == CLI_FAILED && !is_empty("err")), "%s, %zu: status %d",
           words[0], n, status);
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

/* ---- The start of `send`, `recv` and `relay` ---- */

static enum start { CUT_SHORT, STARTED_REGARDLESS, STARTED } * progress; /* shared with the capsule */

static bool is_sender;

static void note_started(void)
{
    *progress = disarm() ? STARTED_REGARDLESS : STARTED;
}

/* A sender's start ends as it would give the switch its first frame. */
ssize_t send(int fd, const void *buf, size_t n, int flags)
{
    (void)fd, (void)buf, (void)n, (void)flags;
    note_started();
    os_say("started");
    _exit(CLI_FAILED);
}

/* These take the place of os/sandbox.c. A daemon's start ends at the capsule's sandbox. */
int os_sandbox_enter_strict(const char *const *extra)
{
    char name[16];
    (void)extra;
    prctl(PR_GET_NAME, name);
    if (is_sender || strcmp(name, "sealwire-keys") != 0)
        return 0;
    note_started();
    return -ECANCELED;
}

int os_sandbox_enter(const char *const *extra)
{
    return os_sandbox_enter_strict(extra);
}

int os_drop_privilege(void)
{
    disarm(); /* in a child, which would otherwise fail along with its parent */
    return 0;
}

int os_drop_capabilities(void)
{
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); /* which Landlock needs */
    return 0;
}

/* So that no thread is started: ASan allocates for each, and cannot do without. */
static void use_one_cpu(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
}

/* Tells whether an allocation failed. The parent and the capsule each lose their Nth. */
static bool start(size_t n, const char *const *words)
{
    int status;
    *progress = CUT_SHORT;
    is_sender = strcmp(words[0], "send") == 0;
    pid_t pid = fork();
    if (pid == 0) {
        signal(SIGSEGV, SIG_DFL); /* cmocka would go on with the next test */
        unsetenv("NOTIFY_SOCKET");
        use_one_cpu();
        _exit(run(n, "in", words));
    }
    assert_int_equal(waitpid(pid, &status, 0), pid);
    sw_buffer said = contents("err");
    EXPECT(WIFEXITED(status) && WEXITSTATUS(status) == CLI_FAILED && said.len &&
               !strstr(said.data, "Sanitizer"),
           "%s, %zu: status %#x: %s", words[0], n, status, said.data);
    sw_buffer_release(&said);
    EXPECT(n < 1000 || *progress == STARTED, "%s never starts", words[0]);
    return *progress != STARTED;
}

#define START(n, ...) start(n, (const char *[]){ __VA_ARGS__, "--listen", "127.0.0.1:0", NULL })

static int read_file(void *text, const char *path, const char *name)
{
    (void)name;
    return os_file_read(path, 1 << 20, text);
}

/* The command that was run before must keep its message's id, or that could arrive twice. */
static bool start_send(size_t n)
{
    sw_buffer before = { 0 }, after = { 0 };
    assert_int_equal(os_directory_each(at("lwf/sent").text, read_file, &before), 0);
    bool failed = START(n, "send", "me", "-m", "hi", "--no-tcp");
    assert_int_equal(os_directory_each(at("lwf/sent").text, read_file, &after), 0);
    EXPECT(before.len && sw_text_equal(sw_buffer_text(&before), sw_buffer_text(&after)), "%zu: a new id", n);
    sw_buffer_release(&before);
    sw_buffer_release(&after);
    return failed;
}

static bool start_recv(size_t n)
{
    sw_buffer ids = contents("lwf/ids");
    bool failed = START(n, "recv");
    expect_file("lwf/ids", sw_buffer_text(&ids));
    sw_buffer_release(&ids);
    return failed;
}

static os_path held_mail(void)
{
    sw_lwf_id id;
    assert_int_equal(lwf_parse_address(sw_text_of(address.text), &id), SW_OK);
    return os_path_format("lwf/mail/%s/%064d", rt_format_hex(id.cell, sizeof id.cell).text, 0);
}

static bool start_relay(size_t n)
{
    bool failed = START(n, "relay", "--mailbox", "me");
    expect_file(held_mail().text, sw_buffer_text(&bundle));
    return failed;
}

TEST(the_start_of_each_capsule)
{
    progress = mmap(NULL, sizeof *progress, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    move_in();
    assert_false(START(SIZE_MAX, "send", "me", "-m", "hi", "--no-tcp") || START(SIZE_MAX, "recv") ||
                 START(SIZE_MAX, "relay", "--mailbox", "me"));
    assert_int_equal(os_file_create(at(held_mail().text).text, bundle.data, bundle.len), 0);
    assert_int_equal(os_file_replace(at("lwf/ids").text, LITERAL("# sealwire-lwf-ids 1\n\0\0\0\0date")), 0);
    for_each_allocation(start_send, 15);
    for_each_allocation(start_recv, 15);
    for_each_allocation(start_relay, 15);
    move_out();
    munmap(progress, sizeof *progress);
}

/* ---- The stores of `recv` and `relay` ---- */

static void load(lwf_capsule *c)
{
    static const lwf_options no_options;
    c->options = &no_options;
    c->report.contacts = &c->contacts;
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

static void ignore_message(const lwf_received *received)
{
    (void)received;
}

static void ignore_receipt(const char *from, const uint8_t id[SW_LWF_MESSAGE_ID_SIZE], const char *name)
{
    (void)from, (void)id, (void)name;
}

static lwf_receiver r;

static void open_receiver(void)
{
    move_in();
    static const lwf_recv_options options = { .max_size = sizeof stream,
                                              .on_message = ignore_message,
                                              .on_receipt = ignore_receipt };
    r = (lwf_receiver){ .options = &options,
                        .mail = { .capsule = &r.capsule, .options = &options, .outbox = at("lwf/outbox") } };
    load(&r.capsule);
    assert_true(os_make_directory(r.mail.outbox.text) == 0 &&
                lwf_inbox_open(&r.inbox, &options, &r.capsule.home, &r.capsule.report));
}

static void close_receiver(void)
{
    sw_lwf_ledger_free(r.inbox.ids.ledger);
    os_close(&r.inbox.ids.fd);
    unload(&r.capsule);
    move_out();
}

static bool receive_mail(size_t n)
{
    open_receiver();
    bool failed = offer_until_stored(n, &lwf_incoming_store, &r.capsule);
    expect_file("lwf/inbox/me/f", sw_bytes(stream + 2, sizeof stream - 2));
    assert_true(files_in(at("lwf/inbox/me").text) == 1 && files_in(r.mail.outbox.text) == 1);
    assert_int_equal(files_in(r.inbox.drafts.directory.text), 0);
    close_receiver();
    return failed;
}

/* Replaces the bundle by a receipt from us to us. */
static void seal_receipt(const uint8_t receipt[LWF_RECEIPT_SIZE])
{
    uint8_t frames[1024];
    size_t len;
    sw_lwf_box *box;
    sw_lwf_piece piece = { sw_lwf_message_make(os_time(), SW_LWF_RECEIPT), 0, true,
                           sw_bytes(receipt, LWF_RECEIPT_SIZE) };
    sw_lwf_contact me = { sizeof me, .id = r.capsule.home.id };
    assert_int_equal(sw_lwf_box_new(r.capsule.home.seed, &me, &box), SW_OK);
    sw_lwf_box_card(box, frames);
    assert_int_equal(
        sw_lwf_box_seal(box, &piece, frames + SW_LWF_CARD_FRAME, sizeof frames - SW_LWF_CARD_FRAME, &len),
        SW_OK);
    sw_lwf_box_free(box);
    sw_buffer_release(&bundle);
    sw_buffer_add(&bundle, frames, SW_LWF_CARD_FRAME + len);
}

static bool receive_receipt(size_t n)
{
    static const uint8_t receipt[LWF_RECEIPT_SIZE];
    lwf_sent awaited = { .name = "f" };
    seal_receipt(receipt);
    memcpy(awaited.to, r.capsule.home.id.cell, sizeof awaited.to);
    assert_true(os_make_directory(at("lwf/sent").text) == 0 &&
                lwf_sent_write(lwf_sent_path(&r.capsule.home, receipt).text, &awaited) == 0);
    bool failed = offer_until_stored(n, &lwf_incoming_store, &r.capsule);
    EXPECT(files_in(at("lwf/sent").text) == 0, "%zu: the receipt was taken, and did not count", n);
    return failed;
}

TEST(a_receiver_that_takes_mail)
{
    for_each_allocation(receive_mail, 8);
    open_receiver();
    for_each_allocation(receive_receipt, 4);
    close_receiver();
}

static bool hold_mail(size_t n)
{
    static lwf_relay_state post;
    static const lwf_relay_options options = { .quota = 1 << 20, .mailbox_quota = 1 << 20 };
    static lwf_mailbox box;
    move_in();
    post = (lwf_relay_state){ .boxes = &box, .box_count = 1, .options = &options };
    post.drafts.directory = at("partial");
    load(&post.capsule);
    memcpy(box.cell, post.capsule.home.id.cell, sizeof box.cell);
    assert_true(os_make_directory(post.drafts.directory.text) == 0 &&
                lwf_mailbox_open(&post, &box, directory.text));
    bool failed = offer_until_stored(n, &lwf_relay_store, &post.capsule);
    assert_true(files_in(box.directory.text) == 1 && files_in(post.drafts.directory.text) == 0 &&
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
