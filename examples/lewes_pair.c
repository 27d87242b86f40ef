/* A Lewes client and gateway in one process: a post-quantum handshake, a registration, a rekey and a replay.
 *
 *     cc lewes_pair.c $(pkg-config --cflags --libs sealwire)
 *
 * A real program moves each packet over TCP, after its length, and a real gateway verifies the ticket. */
#include <sealwire/lewes.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct {
    uint8_t bytes[2048];
    size_t len;
} buffer;

static void check(sw_status status)
{
    if (status != SW_OK) {
        fprintf(stderr, "error: %s\n", sw_strerror(status));
        exit(EXIT_FAILURE);
    }
}

static sw_time now(void)
{
    /* A real program also sets now_ns from a monotonic clock, or no session would ever expire. */
    return (sw_time){ .unix_ns = (uint64_t)time(NULL) * 1000000000 };
}

/* Gives `to` the reply in `event`, and goes to and fro until one side has nothing to say. */
static void converse(sw_lewes_link *from, sw_lewes_link *to, sw_lewes_event event)
{
    for (bool back = false; event.reply_len; back = !back) {
        sw_lewes_event next = { .size = sizeof next };
        check(sw_lewes_link_recv(back ? from : to, now(), event.reply, event.reply_len, &next));
        event = next;
    }
}

/* What arrives lies within `packet`. */
static sw_text carry(sw_lewes_link *from, sw_lewes_link *to, const buffer *data, buffer *packet)
{
    sw_lewes_event event = { .size = sizeof event };
    sw_text text = { (const char *)data->bytes, data->len };
    check(sw_lewes_link_seal(from, text, packet->bytes, sizeof packet->bytes, &packet->len));
    check(sw_lewes_link_recv(to, now(), packet->bytes, packet->len, &event));
    return event.data;
}

static void serve(sw_lewes_link *gateway, sw_text data, buffer *answer)
{
    sw_lewes_request request = { .size = sizeof request };
    check(sw_lewes_request_read(data, &request));
    sw_lewes_response response = { .size = sizeof response,
                                   .mode = SW_LEWES_DVPN,
                                   .balance = 500000000,
                                   .key = { 4 },
                                   .endpoint = { { [10] = 0xff, 0xff, 192, 0, 2, 1 }, 51822 },
                                   .ipv4 = { 10, 1, 0, 2 },
                                   .ipv6 = { 0xfc, 1, [15] = 2 } };
    response.status = sw_lewes_request_check(&request, now(), sw_lewes_link_session(gateway));
    if (response.status == SW_OK) /* here a real gateway takes the ticket, and adds the WireGuard peer */
        check(sw_lewes_link_admit(gateway));
    check(sw_lewes_response_write(&response, answer->bytes, sizeof answer->bytes, &answer->len));
}

static void register_tunnel(sw_lewes_link *client, sw_lewes_link *gateway)
{
    /* This ticket has no worth. A real client spends one from a book, with sw_lewes_book_spend. */
    buffer ticket, data, packet;
    sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = now().unix_ns };
    memcpy(payee.gateway_key, sw_lewes_link_session(client)->peer_key, sizeof payee.gateway_key);
    check(sw_lewes_ticket_mock(SW_LEWES_WIREGUARD_ENTRY, &payee, ticket.bytes, &ticket.len));
    sw_lewes_request request = { .size = sizeof request,
                                 .mode = SW_LEWES_DVPN,
                                 .wireguard_key = { 3 },
                                 .ticket = { (const char *)ticket.bytes, ticket.len },
                                 .ticket_type = SW_LEWES_WIREGUARD_ENTRY,
                                 .unix_secs = now().unix_ns / 1000000000 };
    check(sw_lewes_request_write(&request, data.bytes, sizeof data.bytes, &data.len));
    serve(gateway, carry(client, gateway, &data, &packet), &data);

    sw_lewes_response response = { .size = sizeof response };
    check(sw_lewes_response_read(carry(gateway, client, &data, &packet), &response));
    check(response.status);
    const uint8_t *ip = response.ipv4;
    printf("registered as %d.%d.%d.%d, with %lld bytes\n", ip[0], ip[1], ip[2], ip[3],
           (long long)response.balance);
}

static void use_data_port(sw_lewes_link *client, sw_lewes_node *gateway)
{
    buffer sent;
    check(sw_lewes_link_seal(client, (sw_text){ "ping", 4 }, sent.bytes, sizeof sent.bytes, &sent.len));
    for (int copies = 0; copies < 2; copies++) {
        buffer datagram = sent;
        sw_lewes_event event = { .size = sizeof event };
        sw_status status = sw_lewes_node_recv(gateway, now().now_ns, datagram.bytes, datagram.len, &event);
        if (status == SW_ERR_REPLAY) {
            puts("its copy is dropped");
            continue;
        }
        check(status);
        printf("a datagram arrives: %.*s\n", (int)event.data.len, event.data.at);
    }
}

int main(void)
{
    /* Everyone knows these seeds. Draw a gateway's at random and keep it secret; draw a client's each time.
     */
    sw_lewes_options ours = { .size = sizeof ours, .seed = { 1 } };
    sw_lewes_options theirs = { .size = sizeof theirs };
    sw_lewes_node *client_node, *gateway_node;
    check(sw_init());
    check(sw_lewes_node_new(&ours, &client_node));
    memset(theirs.seed, 2, sizeof theirs.seed);
    check(sw_lewes_node_new(&theirs, &gateway_node));

    sw_lewes_dial_options dial = { .size = sizeof dial, .kem = SW_LEWES_XWING };
    sw_lewes_public_key(theirs.seed, dial.gateway_key); /* a real client is told this key */
    sw_lewes_event event = { .size = sizeof event };
    sw_lewes_link *client, *gateway;
    check(sw_lewes_link_dial(client_node, now(), &dial, &event, &client));
    check(sw_lewes_link_accept(gateway_node, &(sw_endpoint){ 0 }, &gateway));
    converse(client, gateway, event);
    char key[SW_LEWES_KEY_TEXT];
    sw_lewes_key_format(sw_lewes_link_session(client)->peer_key, key);
    printf("a session is open with %s\n", key);

    register_tunnel(client, gateway);
    check(sw_lewes_link_rekey(client, &event));
    converse(client, gateway, event);
    printf("rekeys so far: %u\n", (unsigned)sw_lewes_link_session(gateway)->rekeys);
    use_data_port(client, gateway_node);

    sw_lewes_link_free(client);
    sw_lewes_link_free(gateway);
    sw_lewes_node_free(client_node);
    sw_lewes_node_free(gateway_node);
    return EXIT_SUCCESS;
}
