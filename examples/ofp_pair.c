/* Two OFP nodes in one process. They shake hands, and one calls the other's agent.
 *
 *     cc ofp_pair.c $(pkg-config --cflags --libs sealwire)
 *
 * A real program moves the bytes over TCP where this one copies them. */
#include <sealwire/ofp.h>

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const uint64_t now_ns = 0; /* a real program reads a monotonic clock */

static void check(sw_status status)
{
    if (status != SW_OK) {
        fprintf(stderr, "error: %s\n", sw_strerror(status));
        exit(EXIT_FAILURE);
    }
}

static sw_text text(const char *string)
{
    return (sw_text){ string, strlen(string) };
}

static sw_ofp_node *start(const char *id, uint8_t seed)
{
    /* Everyone knows these keys. Make a secret with `sealwire ofp secret`, and keep 32 random bytes as a
     * seed. */
    sw_ofp_options options = {
        .size = sizeof options, .secret = text("example-secret"), .node_id = id, .seed = { seed }
    };
    sw_ofp_node *node;
    check(sw_ofp_node_new(now_ns, &options, &node));
    return node;
}

/* The agent. It could as well answer later, from the program's event loop. */
static void shout(sw_ofp_link *link, const sw_ofp_event *message)
{
    static char loud[SW_OFP_MAX_MESSAGE];
    for (size_t i = 0; i < message->text.len; i++)
        loud[i] = (char)toupper((unsigned char)message->text.at[i]);
    check(sw_ofp_link_reply(link, message->request, 0, (sw_text){ loud, message->text.len }));
}

/* Moves what one link has written to the other, and acts on that one's events. */
static void carry(sw_ofp_link *from, sw_ofp_link *to, const char *name)
{
    sw_text bytes = sw_ofp_link_output(from);
    sw_ofp_link_feed(to, bytes);
    sw_ofp_link_sent(from, bytes.len);
    if (sw_ofp_link_can_prepare(to))
        sw_ofp_link_prepare(to); /* optional: a busy server would do this on another thread */

    for (const sw_ofp_event *event; (event = sw_ofp_link_next(to, now_ns));) {
        if (event->kind == SW_OFP_OPENED) {
            const sw_ofp_peer *peer = sw_ofp_link_peer(to);
            printf("%s meets %s, whose agents number %zu\n", name, peer->node_id, peer->agent_count);
        } else if (event->kind == SW_OFP_MESSAGE) {
            shout(to, event);
        } else if (event->kind == SW_OFP_REPLY) {
            /* A real program escapes a peer's text before it shows it. */
            printf("%s gets the reply: %.*s\n", name, (int)event->text.len, event->text.at);
        } else if (event->kind == SW_OFP_CLOSED) {
            fprintf(stderr, "%s closes the link: %s\n", name, sw_ofp_reason_name(event->reason));
            exit(EXIT_FAILURE);
        }
    }
}

int main(void)
{
    check(sw_init());
    sw_ofp_node *alice = start("alice", 1), *bob = start("bob", 2);
    sw_ofp_agent agent = { .id = text("1"), .name = text("shout"), .state = text("Running") };
    check(sw_ofp_node_offer(bob, &agent));

    sw_ofp_link *at_alice, *at_bob;
    check(sw_ofp_link_dial(alice, now_ns, "memory", "bob", SW_OFP_CURRENT, &at_alice));
    check(sw_ofp_link_accept(bob, now_ns, "memory", SW_OFP_CURRENT, &at_bob));
    carry(at_alice, at_bob, "bob");
    carry(at_bob, at_alice, "alice");

    uint64_t request;
    check(sw_ofp_link_send(at_alice, now_ns, text("shout"), text("hello"), NULL, &request));
    carry(at_alice, at_bob, "bob");
    carry(at_bob, at_alice, "alice");

    sw_ofp_link_free(at_alice);
    sw_ofp_link_free(at_bob);
    sw_ofp_node_free(alice);
    sw_ofp_node_free(bob);
    return EXIT_SUCCESS;
}
