/* For lewes.py and lewes_crate.py: times a handshake beside its public-key operations, and loads a gateway on
 * loopback. */
#include <sealwire/lewes.h>

#include <err.h>
#include <poll.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/bytes.h"
#include "crypto/xwing.h"
#include "os/clock.h"
#include "os/socket.h"

enum {
    PREFIX = 4, /* of a packet on TCP */
    HELLO_INDEX_AT = 20,
    INDEX_SIZE = 4,
    ACK_SIZE = 36,
    HANDSHAKE_STEPS = 4,
    BATCH = 50, /* of handshakes under way, all from one address */
    FLOOD_AT_ONCE = 128,
    FLOOD_SOURCE = 0x7f000002,
    HOLD_SOURCES = 0x7f010001,
    PATIENCE_SECS = 25, /* less than the time for which a hello is good */
};

static const char usage[] = "usage: lewes_timer handshakes TURNS | wire2 TURNS | hold KEY COUNT | flood KEY";

static sw_lewes_node *client, *gateway;
static sw_lewes_dial_options dial = { .size = sizeof dial };

static void check(sw_status status)
{
    if (status != SW_OK)
        errx(1, "%s", sw_strerror(status));
}

static void require(bool ok)
{
    check(ok ? SW_OK : SW_ERR_STATE);
}

static sw_lewes_node *new_node(uint8_t seed)
{
    sw_lewes_node *node;
    sw_lewes_options options = { .size = sizeof options, .seed = { seed }, .max_sessions = 1 };
    check(sw_lewes_node_new(&options, &node));
    return node;
}

/* ---- A handshake, and its parts ---- */

static sw_signing_key signer;
static uint8_t random_bytes[64], signature[SW_SIGNATURE_SIZE], point[32], shared[32];
static uint8_t kem_key[SW_XWING_PUBLIC_SIZE], ciphertext[SW_XWING_CIPHERTEXT_SIZE];
static const uint8_t message[32];

static void handshake(void)
{
    sw_time now = os_time();
    sw_endpoint remote = sw_endpoint_ipv4(INADDR_LOOPBACK, 1);
    sw_lewes_event ours = { .size = sizeof ours }, theirs = { .size = sizeof theirs };
    sw_lewes_link *near, *far;
    check(sw_lewes_link_dial(client, now, &dial, &ours, &near));
    check(sw_lewes_link_accept(gateway, &remote, &far));
    while (ours.kind != SW_LEWES_OPENED) {
        check(sw_lewes_link_recv(far, now, ours.reply, ours.reply_len, &theirs));
        check(sw_lewes_link_recv(near, now, theirs.reply, theirs.reply_len, &ours));
    }
    sw_lewes_link_free(near);
    sw_lewes_link_free(far);
}

static void sign(void)
{
    sw_sign(signature, &signer, message, sizeof message);
}

static void verify(void)
{
    require(sw_verify(signature, signer.public_key, message, sizeof message));
}

static void convert(void)
{
    require(crypto_sign_ed25519_pk_to_curve25519(point, signer.public_key) == 0);
}

static void x25519_key(void)
{
    sw_x25519_public(point, random_bytes);
}

static void x25519(void)
{
    require(sw_x25519(shared, random_bytes, point));
}

static void x25519_encapsulate(void)
{
    x25519_key();
    x25519();
}

static void mlkem_key(void)
{
    check(sw_mlkem_public(kem_key, random_bytes));
}

static void mlkem_encapsulate(void)
{
    check(sw_mlkem_encapsulate(shared, ciphertext, kem_key, random_bytes));
}

static void mlkem_decapsulate(void)
{
    check(sw_mlkem_decapsulate(shared, ciphertext, random_bytes));
}

static void xwing_key(void)
{
    check(sw_xwing_public(kem_key, random_bytes));
}

static void xwing_encapsulate(void)
{
    check(sw_xwing_encapsulate(shared, ciphertext, kem_key, random_bytes));
}

static void xwing_decapsulate(void)
{
    check(sw_xwing_decapsulate(shared, ciphertext, kem_key, random_bytes));
}

static void time_once(const char *kem, const char *name, void (*operation)(void))
{
    uint64_t start = os_now();
    operation();
    printf("%s %s %llu\n", kem, name, (unsigned long long)(os_now() - start));
}

/* Prints "KEM OPERATION NANOSECONDS" for each call. They take turns, so that noise falls on all alike. */
static void time_handshakes(size_t turns)
{
    static const struct {
        const char *name;
        sw_lewes_kem kem;
        void (*key)(void), (*encapsulate)(void), (*decapsulate)(void);
    } kems[] = {
        { "x25519", SW_LEWES_X25519, x25519_key, x25519_encapsulate, x25519 },
        { "ml-kem-768", SW_LEWES_MLKEM768, mlkem_key, mlkem_encapsulate, mlkem_decapsulate },
        { "x-wing", SW_LEWES_XWING, xwing_key, xwing_encapsulate, xwing_decapsulate },
    };
    gateway = new_node(2);
    sw_lewes_public_key((uint8_t[SW_LEWES_KEY_SIZE]){ 2 }, dial.gateway_key);
    for (size_t i = 0; i < turns * SW_COUNT(kems); i++) {
        size_t k = i % SW_COUNT(kems);
        randombytes_buf(random_bytes, sizeof random_bytes);
        sw_signing_key_init(&signer, random_bytes);
        dial.kem = kems[k].kem;
        time_once(kems[k].name, "handshake", handshake);
        time_once(kems[k].name, "sign", sign);
        time_once(kems[k].name, "verify", verify);
        time_once(kems[k].name, "convert", convert);
        time_once(kems[k].name, "x25519-key", x25519_key);
        time_once(kems[k].name, "x25519", x25519);
        time_once(kems[k].name, "kem-key", kems[k].key);
        time_once(kems[k].name, "encapsulate", kems[k].encapsulate);
        time_once(kems[k].name, "decapsulate", kems[k].decapsulate);
    }
    sw_lewes_node_free(gateway);
}

/* Prints the nanoseconds of each. As for the crate, the client knows the gateway's X25519 key and pin. */
static void time_wire2(size_t turns)
{
    static const uint8_t seed[SW_LEWES_KEY_SIZE] = { 2 };
    static uint8_t x25519[SW_LEWES_KEY_SIZE], pin[SW_LEWES_KEY_SIZE];
    sw_lewes_options options = { .size = sizeof options, .seed = { 2 }, .kem_seed = seed, .wire2 = true };
    check(sw_lewes_node_new(&options, &gateway));
    sw_lewes_public_key(seed, dial.gateway_key);
    check(sw_lewes_sphinx_key(dial.gateway_key, x25519));
    check(sw_lewes_node_pin(gateway, SW_LEWES_MLKEM768, pin));
    dial.wire = 2;
    dial.gateway_x25519 = x25519;
    dial.pin = pin;
    for (size_t i = 0; i < turns; i++) {
        uint64_t start = os_now();
        handshake();
        printf("%llu\n", (unsigned long long)(os_now() - start));
    }
    sw_lewes_node_free(gateway);
}

/* ---- Load ---- */

static int connect_from(uint32_t source)
{
    struct sockaddr_in near = { AF_INET, 0, { htonl(source) }, { 0 } };
    struct sockaddr_in far = { AF_INET, htons(SW_LEWES_CONTROL_PORT), { htonl(INADDR_LOOPBACK) }, { 0 } };
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || os_socket_timeout(fd, PATIENCE_SECS * 1000) < 0 ||
        os_socket_set(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1) < 0 ||
        bind(fd, (struct sockaddr *)&near, sizeof near) < 0 ||
        connect(fd, (struct sockaddr *)&far, sizeof far) < 0)
        err(1, "connect");
    return fd;
}

static bool send_reply(int fd, const sw_lewes_event *event)
{
    uint8_t frame[PREFIX + SW_LEWES_MAX_REPLY];
    size_t len = PREFIX + event->reply_len;
    sw_store_be(frame, event->reply_len, PREFIX);
    memcpy(frame + PREFIX, event->reply, event->reply_len);
    return send(fd, frame, len, MSG_NOSIGNAL) == (ssize_t)len;
}

/* Returns the length, or 0 if the gateway has closed the connection. */
static size_t receive(int fd, uint8_t packet[SW_LEWES_MAX_REPLY])
{
    if (recv(fd, packet, PREFIX, MSG_WAITALL) != PREFIX)
        return 0;
    size_t len = sw_load_be(packet, PREFIX);
    return len <= SW_LEWES_MAX_REPLY && recv(fd, packet, len, MSG_WAITALL) == (ssize_t)len ? len : 0;
}

static void take_step(int fd, sw_lewes_link *link, sw_lewes_event *event)
{
    uint8_t packet[SW_LEWES_MAX_REPLY];
    size_t len = receive(fd, packet);
    if (len == 0)
        errx(1, "the gateway closed a connection");
    check(sw_lewes_link_recv(link, os_time(), packet, len, event));
}

/* Side by side, so that we and the gateway work at once. The connections stay open. */
static void open_sessions(size_t count, uint32_t source)
{
    int fds[BATCH];
    sw_lewes_link *links[BATCH];
    sw_lewes_event event = { .size = sizeof event };
    for (size_t i = 0; i < count; i++) {
        check(sw_lewes_link_dial(client, os_time(), &dial, &event, &links[i]));
        require(send_reply(fds[i] = connect_from(source), &event));
    }
    for (int step = 1; step <= HANDSHAKE_STEPS; step++) {
        for (size_t i = 0; i < count; i++) {
            take_step(fds[i], links[i], &event);
            require(step < HANDSHAKE_STEPS ? send_reply(fds[i], &event) : event.kind == SW_LEWES_OPENED);
        }
    }
    for (size_t i = 0; i < count; i++)
        sw_lewes_link_free(links[i]);
}

/* Stays after it has printed, so that the gateway's memory can be read. */
static void hold(size_t count)
{
    for (size_t done = 0; done < count; done += BATCH)
        open_sessions(SW_MIN(count - done, BATCH), HOLD_SOURCES + (uint32_t)(done / BATCH));
    puts("held");
    fflush(stdout);
    sleep(PATIENCE_SECS);
}

/* One hello and one signed request for a key serve the whole flood, since nothing signs the index. So a
 * handshake costs us no cryptography, and costs the gateway a verification, a key pair and a signature. */
static sw_lewes_event hello = { .size = sizeof hello }, key_request = { .size = sizeof key_request };

static void record_opening(void)
{
    sw_lewes_link *link;
    int fd = connect_from(FLOOD_SOURCE);
    check(sw_lewes_link_dial(client, os_time(), &dial, &hello, &link));
    require(send_reply(fd, &hello));
    take_step(fd, link, &key_request);
    sw_lewes_link_free(link);
    close(fd);
}

static int begin_handshake(void)
{
    static uint32_t index;
    int fd = connect_from(FLOOD_SOURCE);
    sw_store_le(hello.reply + HELLO_INDEX_AT, ++index, INDEX_SIZE);
    send_reply(fd, &hello);
    return fd;
}

/* Asks for the key once greeted. Given the key or refused, it begins anew. Returns the connection. */
static int carry_on(int fd)
{
    uint8_t packet[SW_LEWES_MAX_REPLY];
    if (receive(fd, packet) != ACK_SIZE) {
        close(fd);
        return begin_handshake();
    }
    memcpy(key_request.reply, packet, INDEX_SIZE);
    send_reply(fd, &key_request);
    return fd;
}

static void flood(void)
{
    struct pollfd waits[FLOOD_AT_ONCE];
    record_opening();
    for (size_t i = 0; i < FLOOD_AT_ONCE; i++)
        waits[i] = (struct pollfd){ .fd = begin_handshake(), .events = POLLIN };
    uint64_t end = os_now() + PATIENCE_SECS * SW_SECOND;
    while (os_now() < end && poll(waits, FLOOD_AT_ONCE, os_milliseconds_until(end)) > 0)
        for (size_t i = 0; i < FLOOD_AT_ONCE; i++)
            if (waits[i].revents)
                waits[i].fd = carry_on(waits[i].fd);
}

int main(int argc, char **argv)
{
    check(sw_init());
    client = new_node(1);
    bool has_key =
        argc > 2 && sw_lewes_key_parse((sw_text){ argv[2], strlen(argv[2]) }, dial.gateway_key) == SW_OK;
    if (argc == 3 && strcmp(argv[1], "handshakes") == 0)
        time_handshakes(strtoul(argv[2], NULL, 10));
    else if (argc == 3 && strcmp(argv[1], "wire2") == 0)
        time_wire2(strtoul(argv[2], NULL, 10));
    else if (argc == 4 && strcmp(argv[1], "hold") == 0 && has_key)
        hold(strtoul(argv[3], NULL, 10));
    else if (argc == 3 && strcmp(argv[1], "flood") == 0 && has_key)
        flood();
    else
        errx(2, "%s", usage);
    sw_lewes_node_free(client);
    return 0;
}
