/* Two Subnetra nodes in one process. A spoke seals an IP packet, and a hub opens it.
 *
 *     cc subnetra_pair.c $(pkg-config --cflags --libs sealwire)
 *
 * A real program reads packets from a TUN device, and moves datagrams over UDP where this one copies them. */
#include <sealwire/subnetra.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Everyone knows this key. Make your own with `sealwire subnetra keygen`. */
#define PSK "\"000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f\""

static const char hub_config[] =
    "{ \"role\": \"hub\", \"local_id\": 1, \"peers\": ["
    "  { \"id\": 2, \"endpoint\": \"192.0.2.2:18020\", \"allowed_src\": \"10.0.0.2/32\","
    "    \"psk\": " PSK " } ] }";

static const char spoke_config[] =
    "{ \"role\": \"spoke\", \"local_id\": 2, \"local_tun_ip\": \"10.0.0.2/24\", \"peers\": ["
    "  { \"id\": 1, \"endpoint\": \"192.0.2.1:18020\", \"allowed_src\": \"10.0.0.0/24\","
    "    \"psk\": " PSK " } ] }";

/* A 20-byte IPv4 header from 10.0.0.2 to 10.0.0.1, then a greeting. */
static const char greeting[] =
    "\x45\x00\x00\x19\x00\x00\x00\x00\x40\xfd\x65\xe6\x0a\x00\x00\x02\x0a\x00\x00\x01"
    "hello";
enum { IP_HEADER = 20, GREETING_SIZE = sizeof greeting - 1 };

static void check(sw_status status)
{
    if (status != SW_OK) {
        fprintf(stderr, "error: %s\n", sw_strerror(status));
        exit(EXIT_FAILURE);
    }
}

static void report(void *context, const sw_subnetra_problem *problem)
{
    (void)context;
    fprintf(stderr, "line %u: %s\nhint: %s\n", problem->line, problem->message, problem->hint);
}

static sw_subnetra_node *start(const char *text)
{
    /* A real program also stores its epoch, so that the next is larger even if the clock steps back. */
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    uint64_t epoch = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;

    sw_subnetra_config *config;
    sw_subnetra_node *node;
    check(sw_subnetra_config_parse((sw_text){ text, strlen(text) }, report, NULL, &config));
    check(sw_subnetra_node_new(config, epoch, &node));
    sw_subnetra_config_free(config);
    return node;
}

static void carry(const sw_subnetra_packet *sent, sw_subnetra_node *hub)
{
    uint8_t datagram[SW_SUBNETRA_MAX_PACKET + SW_SUBNETRA_OVERHEAD];
    memcpy(datagram, sent->data, sent->len);
    sw_subnetra_packet packet = {
        .data = datagram,
        .len = sent->len,
        .remote = { .ip = { [10] = 0xff, 0xff, 192, 0, 2, 2 }, .port = 18020 },
        .local = sent->remote,
    };
    uint64_t now_ns = 0; /* a real program reads a monotonic clock */
    sw_subnetra_node_recv(hub, now_ns, &packet, 1);
    if (packet.verdict == SW_SUBNETRA_DELIVER)
        printf("the hub delivers %zu bytes: %.*s\n", packet.len, (int)packet.len - IP_HEADER,
               (const char *)packet.data + IP_HEADER);
    else
        printf("the hub drops a copy: %s\n", sw_subnetra_counter_name(packet.counter));
}

int main(void)
{
    check(sw_init());
    sw_subnetra_node *hub = start(hub_config), *spoke = start(spoke_config);

    /* A hub's config routes to its peers. This policy gives it 10.0.0.1 for itself instead. */
    sw_subnetra_rule own = { .dst = { 0x0a000001, 32 }, .forward = true, .target = SW_SUBNETRA_LOCAL };
    check(sw_subnetra_node_set_rules(hub, &own, 1));

    /* The packet is sealed where it lies, so it needs room for a header before it and a tag after it. */
    uint8_t buffer[SW_SUBNETRA_HEADER_SIZE + GREETING_SIZE + SW_SUBNETRA_TAG_SIZE];
    sw_subnetra_packet packet = { .data = buffer + SW_SUBNETRA_HEADER_SIZE, .len = GREETING_SIZE };
    memcpy(packet.data, greeting, GREETING_SIZE);
    sw_subnetra_node_send(spoke, &packet, 1);
    if (packet.verdict == SW_SUBNETRA_TRANSMIT) {
        printf("the spoke sends %zu bytes to peer %u\n", packet.len, packet.peer);
        carry(&packet, hub);
        carry(&packet, hub);
    }

    sw_subnetra_node_free(hub);
    sw_subnetra_node_free(spoke);
    return packet.verdict == SW_SUBNETRA_TRANSMIT ? EXIT_SUCCESS : EXIT_FAILURE;
}
