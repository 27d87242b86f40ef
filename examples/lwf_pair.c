/* Two LWF nodes in one process: a message in a live session, and then one in a bundle.
 *
 *     cc lwf_pair.c $(pkg-config --cflags --libs sealwire)
 *
 * A real program sends each frame in a datagram, and sleeps until one comes or sw_lwf_node_deadline. */
#include <sealwire/lwf.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MTU = 1350, BACKLOG = 16 };

typedef struct person {
    const char *name;
    uint8_t seed[SW_LWF_KEY_SIZE];
    struct person *peer;
    sw_lwf_contact contact; /* what the peer knows of us */
    sw_lwf_node *node;
    uint8_t frames[BACKLOG][MTU]; /* that have arrived */
    size_t lengths[BACKLOG], count;
} person;

static void check(bool ok, const char *what)
{
    if (!ok) {
        fprintf(stderr, "error: cannot %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static sw_time now(void)
{
    /* A real program also sets now_ns from a monotonic clock, or nothing lost would be sent again. */
    return (sw_time){ .unix_ns = (uint64_t)time(NULL) * 1000000000 };
}

static void transmit(void *context, const sw_lwf_neighbour *to, sw_text frame)
{
    person *peer = ((person *)context)->peer;
    (void)to;
    if (peer->count < BACKLOG) {
        memcpy(peer->frames[peer->count], frame.at, frame.len);
        peer->lengths[peer->count++] = frame.len;
    }
}

static const sw_lwf_contact *find(void *context, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    const sw_lwf_contact *peer = &((person *)context)->peer->contact;
    return memcmp(cell, peer->id.cell, SW_LWF_CELL_SIZE) == 0 ? peer : NULL;
}

static void show(const person *p, sw_text stream)
{
    sw_lwf_name name = { 0 };
    check(sw_lwf_name_take(&name, &stream) == SW_OK && name.complete, "read the name");
    printf("%s has %s: %.*s\n", p->name, name.name, (int)stream.len, stream.at);
}

static void notify(void *context, const sw_lwf_event *event)
{
    const person *p = context;
    if (event->kind == SW_LWF_SESSION_UP)
        printf("%s has a session\n", p->name);
    if (event->kind == SW_LWF_RECEIVED)
        show(p, event->data);
    if (event->kind == SW_LWF_FINISHED)
        printf("%s hears: %s\n", p->name, event->status == SW_OK ? "delivered" : sw_strerror(event->status));
}

static void start(person *p, person *peer)
{
    sw_lwf_options options = {
        .size = sizeof options, .context = p, .transmit = transmit, .notify = notify, .find = find, .mtu = MTU
    };
    memcpy(options.seed, p->seed, sizeof options.seed);
    p->peer = peer;
    p->contact.size = sizeof p->contact;
    sw_lwf_id_from_seed(p->seed, &p->contact.id);
    check(sw_lwf_node_new(&options, &p->node) == SW_OK, "make a node");
}

static void take_turn(person *p)
{
    static const sw_lwf_neighbour wire; /* a real program passes where each frame came from */
    for (size_t i = 0; i < p->count; i++)
        sw_lwf_node_recv(p->node, now(), &wire, p->frames[i], p->lengths[i]);
    p->count = 0;
    sw_lwf_node_poll(p->node, now());
}

static void send_live(person *from, person *to, sw_text stream)
{
    sw_lwf_send_options options = {
        .size = sizeof options,
        .to = &to->contact,
        .message = sw_lwf_message_make(now(), SW_LWF_MESSAGE),
        .data = stream,
    };
    check(sw_lwf_node_send(from->node, &options) == SW_OK, "send");
    do {
        take_turn(from);
        take_turn(to);
    } while (from->count);
}

/* On a disk, the frame would follow that of sw_lwf_box_card, which tells the reader who wrote it. */
static void send_stored(person *from, person *to, sw_text stream)
{
    static uint8_t frame[SW_LWF_MAX_FRAME];
    sw_lwf_box *sealer, *opener;
    sw_lwf_piece piece = { .message = sw_lwf_message_make(now(), SW_LWF_MESSAGE),
                           .last = true,
                           .data = stream };
    check(sw_lwf_box_new(from->seed, &to->contact, &sealer) == SW_OK, "make a box");
    size_t len;
    check(sw_lwf_box_seal(sealer, &piece, frame, sizeof frame, &len) == SW_OK, "seal the frame");
    check(sw_lwf_box_new(to->seed, &from->contact, &opener) == SW_OK, "make a box");
    check(sw_lwf_box_open(opener, frame, len, &piece) == SW_LWF_KEPT, "open the frame");
    show(to, piece.data);
    sw_lwf_box_free(sealer);
    sw_lwf_box_free(opener);
}

int main(void)
{
    /* Everyone knows these seeds. Draw yours at random, and keep it secret. */
    static person alice = { .name = "Alice", .seed = { 1 } }, bob = { .name = "Bob", .seed = { 2 } };
    static const char live[] = "\005lunchat noon",
                      stored[] = "\005replyyes"; /* a length, a name, the content */
    check(sw_init() == SW_OK, "start");
    start(&alice, &bob);
    start(&bob, &alice);
    send_live(&alice, &bob, (sw_text){ live, sizeof live - 1 });
    send_stored(&bob, &alice, (sw_text){ stored, sizeof stored - 1 });
    sw_lwf_node_free(alice.node);
    sw_lwf_node_free(bob.node);
    return EXIT_SUCCESS;
}
