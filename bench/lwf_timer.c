/* Times LWF's public API for lwf.py. Each batch of frames is made by us, signed and verified by libsodium
 * alone, and taken by us. For each kind of frame it prints those four times, in nanoseconds a frame. */
#include <sealwire/lwf.h>

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MTU = 1350, TRAILER = SW_LWF_OVERHEAD - SW_LWF_HEADER_SIZE, QUEUE = 512, STREAM = 8 << 20 };
enum { BUNDLE_FRAMES = 1000, MS = 1000000 };

typedef struct {
    uint64_t make, sign, take, verify, frames;
} tally;

typedef struct {
    sw_lwf_options options;
    sw_lwf_contact contact;
    sw_lwf_node *node;
    bool finished;
    size_t queued, lens[QUEUE];
    uint8_t frames[QUEUE][MTU]; /* that it has sent */
} side;

static side alice, bob;
static sw_time now = { .now_ns = MS, .unix_ns = 1700000000ULL * 1000 * MS };
static uint8_t stream[STREAM], public_key[crypto_sign_PUBLICKEYBYTES], secret_key[crypto_sign_SECRETKEYBYTES];
static size_t stored;

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "lwf_timer: cannot %s\n", what);
        exit(1);
    }
}

/* The processor time since the last call. */
static uint64_t lap(void)
{
    static uint64_t last;
    struct timespec t;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
    uint64_t before = last;
    last = (uint64_t)t.tv_sec * 1000 * MS + (uint64_t)t.tv_nsec;
    return last - before;
}

/* The frames lie `stride` bytes apart. */
static void time_sodium(tally *t, const uint8_t *frames, size_t stride, const size_t *lens, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const uint8_t *frame = frames + i * stride;
        uint8_t signature[crypto_sign_BYTES];
        crypto_sign_detached(signature, NULL, frame, lens[i] - TRAILER, secret_key);
        require(!memcmp(signature, frame + lens[i] - TRAILER, sizeof signature), "match a signature");
    }
    t->sign += lap();
    for (size_t i = 0; i < count; i++) {
        const uint8_t *frame = frames + i * stride;
        size_t len = lens[i] - TRAILER;
        require(!crypto_sign_verify_detached(frame + len, frame, len, public_key), "verify a frame");
    }
    t->verify += lap();
    t->frames += count;
}

static void report(const char *kind, tally t)
{
    double frames = (double)t.frames;
    printf("%s %.0f %.0f %.0f %.0f\n", kind, (double)t.make / frames, (double)t.sign / frames,
           (double)t.take / frames, (double)t.verify / frames);
}

/* ---- Mode A: two nodes, and a store that keeps nothing ---- */

static void transmit(void *context, const sw_lwf_neighbour *to, sw_text frame)
{
    side *s = context;
    (void)to;
    require(s->queued < QUEUE && frame.len <= MTU, "queue a frame");
    memcpy(s->frames[s->queued], frame.at, frame.len);
    s->lens[s->queued++] = frame.len;
}

static void notify(void *context, const sw_lwf_event *event)
{
    if (event->kind == SW_LWF_FINISHED) {
        require(event->status == SW_OK, "deliver the message");
        ((side *)context)->finished = true;
    }
}

static const sw_lwf_contact *find(void *context, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    const sw_lwf_contact *other = context == &alice ? &bob.contact : &alice.contact;
    return memcmp(cell, other->id.cell, SW_LWF_CELL_SIZE) ? NULL : other;
}

static sw_lwf_verdict begin(void *context, const sw_lwf_event *arrival, void **draft)
{
    (void)arrival;
    *draft = context;
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict count(void *draft, sw_text data)
{
    (void)draft;
    stored += data.len;
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict commit(void *draft)
{
    (void)draft;
    return stored == STREAM ? SW_LWF_COMMITTED : SW_LWF_REFUSED;
}

static void release(void *draft)
{
    (void)draft;
}

static void start(side *s, uint8_t number)
{
    static const sw_lwf_store store = { sizeof(sw_lwf_store), begin, count, commit, release, NULL };
    s->options = (sw_lwf_options){
        .size = sizeof s->options,
        .seed = { number },
        .context = s,
        .transmit = transmit,
        .notify = notify,
        .find = find,
        .store = &store,
    };
    s->contact = (sw_lwf_contact){ .size = sizeof s->contact, .neighbour.udp = { { 0xfd }, number } };
    sw_lwf_id_from_seed(s->options.seed, &s->contact.id);
    require(sw_lwf_node_new(&s->options, &s->node) == SW_OK, "make a node");
}

static void take_turn(side *to, side *from)
{
    for (size_t i = 0; i < from->queued; i++)
        require(sw_lwf_node_recv(to->node, now, &from->contact.neighbour, from->frames[i], from->lens[i]) ==
                    SW_LWF_KEPT,
                "take a frame");
    from->queued = 0;
    sw_lwf_node_poll(to->node, now);
}

/* Ours is all that a node does, the handshake and the ACKs included. */
static tally time_live(void)
{
    tally t = { 0 };
    sw_lwf_send_options send = {
        .size = sizeof send,
        .to = &bob.contact,
        .message = sw_lwf_message_make(now, SW_LWF_MESSAGE),
        .data = { (const char *)stream, STREAM },
    };
    require(sw_lwf_node_send(alice.node, &send) == SW_OK, "send");
    for (lap(); !alice.finished; now.now_ns += 10 * (uint64_t)MS) {
        take_turn(&alice, &bob);
        t.make += lap();
        time_sodium(&t, alice.frames[0], MTU, alice.lens, alice.queued);
        take_turn(&bob, &alice);
        t.take += lap();
    }
    require(sw_lwf_node_counter(alice.node, SW_LWF_RESENDS) == 0, "send each fragment once");
    return t;
}

/* ---- Mode B: two boxes ---- */

static tally time_bundle(void)
{
    static uint8_t frame[SW_LWF_MAX_FRAME];
    tally t = { 0 };
    sw_lwf_box *sealing, *opening;
    sw_lwf_piece opened, piece = { .message = sw_lwf_message_make(now, SW_LWF_MESSAGE),
                                   .data = { (const char *)stream, SW_LWF_MAX_PIECE } };
    require(sw_lwf_box_new(alice.options.seed, &bob.contact, &sealing) == SW_OK, "make a box");
    require(sw_lwf_box_new(bob.options.seed, &alice.contact, &opening) == SW_OK, "make a box");
    for (lap(); piece.index < BUNDLE_FRAMES; piece.index++) {
        size_t len;
        require(sw_lwf_box_seal(sealing, &piece, frame, sizeof frame, &len) == SW_OK, "seal a frame");
        t.make += lap();
        require(len == sizeof frame, "seal a frame");
        time_sodium(&t, frame, len, &len, 1);
        require(sw_lwf_box_open(opening, frame, len, &opened) == SW_LWF_KEPT, "open a frame");
        t.take += lap();
    }
    sw_lwf_box_free(sealing);
    sw_lwf_box_free(opening);
    return t;
}

int main(void)
{
    require(sw_init() == SW_OK, "start the library");
    randombytes_buf(stream + 1, sizeof stream - 1); /* after an empty name */
    start(&alice, 1);
    start(&bob, 2);
    crypto_sign_seed_keypair(public_key, secret_key, alice.options.seed);
    report("live", time_live());
    report("bundle", time_bundle());
    sw_lwf_node_free(alice.node);
    sw_lwf_node_free(bob.node);
    return 0;
}
