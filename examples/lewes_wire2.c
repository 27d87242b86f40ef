/* Lewes's wire 2 in one process: the handshake, and a registration in two steps that gives the gateway a
 * preshared key for WireGuard.
 *
 *     cc lewes_wire2.c $(pkg-config --cflags --libs sealwire)
 *
 * A buffer stands for the TCP connection. A real gateway verifies the ticket, as lewes_tickets.c shows. */
#include <sealwire/lewes.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static sw_time now;
static uint8_t stream[4096], message[2048];
static size_t stream_len;

static void check(sw_status status)
{
    if (status == SW_OK)
        return;
    fprintf(stderr, "error: %s\n", sw_strerror(status));
    exit(EXIT_FAILURE);
}

/* A handshake's messages go as they are. */
static void send_reply(const sw_lewes_event *event)
{
    memcpy(stream, event->reply, event->reply_len);
    stream_len = event->reply_len;
}

/* A sealed packet follows its length, the low byte first. */
static void send_message(sw_lewes_link *from, size_t len)
{
    check(sw_lewes_link_seal(from, (sw_text){ (const char *)message, len }, stream + 4, sizeof stream - 4,
                             &len));
    for (int i = 0; i < 4; i++)
        stream[i] = (uint8_t)(len >> 8 * i);
    stream_len = 4 + len;
}

/* A real program reads more for as long as sw_lewes_link_find says SW_ERR_TRUNCATED. */
static sw_lewes_event receive(sw_lewes_link *link)
{
    sw_lewes_event event = { .size = sizeof event };
    sw_text packet;
    check(sw_lewes_link_find(link, (sw_text){ (const char *)stream, stream_len }, &packet));
    check(sw_lewes_link_recv(link, now, stream + (packet.at - (const char *)stream), packet.len, &event));
    return event;
}

static void serve(sw_lewes_link *gateway)
{
    sw_lewes_request request = { .size = sizeof request };
    sw_lewes_response response = { .size = sizeof response,
                                   .mode = SW_LEWES_DVPN,
                                   .key = { 4 },
                                   .endpoint.port = 51822,
                                   .ipv4 = { 10, 1, 0, 2 },
                                   .ipv6 = { 0xfc, 1, [15] = 2 } };
    size_t len;
    check(sw_lewes_wire2_request_read(receive(gateway).data, &request));
    if (!request.ticket.len) /* a real gateway keeps wireguard_key and psk until the ticket comes */
        response.status = SW_ERR_UNPAID;
    check(sw_lewes_wire2_response_write(&response, message, sizeof message, &len));
    send_message(gateway, len);
}

static sw_lewes_response ask(sw_lewes_link *client, sw_lewes_link *gateway, const sw_lewes_request *request)
{
    sw_lewes_response response = { .size = sizeof response };
    size_t len;
    check(sw_lewes_wire2_request_write(request, message, sizeof message, &len));
    send_message(client, len);
    serve(gateway);
    check(sw_lewes_wire2_response_read(receive(client).data, &response));
    return response;
}

static void register_tunnel(sw_lewes_link *client, sw_lewes_link *gateway)
{
    /* A real client draws the preshared key at random, and spends a ticket from a book. */
    sw_lewes_request request = { .size = sizeof request,
                                 .mode = SW_LEWES_DVPN,
                                 .wireguard_key = { 3 },
                                 .psk = { 5 },
                                 .unix_secs = now.unix_ns / 1000000000 };
    sw_lewes_response response = ask(client, gateway, &request);
    if (response.status == SW_ERR_UNPAID) {
        uint8_t ticket[2048];
        sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = now.unix_ns };
        memcpy(payee.gateway_key, sw_lewes_link_session(client)->peer_key, sizeof payee.gateway_key);
        puts("the gateway asks for a ticket");
        request.ticket_type = SW_LEWES_WIREGUARD_ENTRY;
        request.ticket.at = (const char *)ticket;
        check(sw_lewes_ticket_mock(request.ticket_type, &payee, ticket, &request.ticket.len));
        response = ask(client, gateway, &request);
    }
    check(response.status);
    const uint8_t *ip = response.ipv4;
    printf("registered as %d.%d.%d.%d, at port %d\n", ip[0], ip[1], ip[2], ip[3], response.endpoint.port);
}

int main(void)
{
    /* Everyone knows these seeds. Draw real ones at random, and keep them secret. */
    static const uint8_t kem_seed[SW_LEWES_KEY_SIZE] = { 3 };
    sw_lewes_options ours = { .size = sizeof ours, .seed = { 1 } };
    sw_lewes_options theirs = { .size = sizeof theirs, .seed = { 2 }, .kem_seed = kem_seed, .wire2 = true };
    sw_lewes_node *client_node, *gateway_node;
    now.unix_ns = (uint64_t)time(NULL) * 1000000000;
    check(sw_init());
    check(sw_lewes_node_new(&ours, &client_node));
    check(sw_lewes_node_new(&theirs, &gateway_node));

    /* A real client is told the gateway's key and its pin. */
    uint8_t pin[SW_LEWES_KEY_SIZE];
    sw_lewes_dial_options dial = { .size = sizeof dial, .wire = 2, .pin = pin };
    sw_lewes_public_key(theirs.seed, dial.gateway_key);
    check(sw_lewes_node_pin(gateway_node, SW_LEWES_MLKEM768, pin));

    sw_lewes_event event = { .size = sizeof event };
    sw_lewes_link *client, *gateway;
    check(sw_lewes_link_dial(client_node, now, &dial, &event, &client));
    check(sw_lewes_link_accept(gateway_node, &(sw_endpoint){ 0 }, &gateway));
    for (bool back = false; event.reply_len; back = !back) {
        send_reply(&event);
        event = receive(back ? client : gateway);
    }
    printf("a session is open on wire %u\n", sw_lewes_link_wire(gateway));
    register_tunnel(client, gateway);

    sw_lewes_link_free(client);
    sw_lewes_link_free(gateway);
    sw_lewes_node_free(client_node);
    sw_lewes_node_free(gateway_node);
    return EXIT_SUCCESS;
}
