#include "os/resolve.h"

#include <netdb.h>

#include "os/socket.h"

static sw_endpoint endpoint_of(const struct addrinfo *answer, uint16_t port)
{
    os_sockaddr address = { .v6 = { 0 } };
    memcpy(&address, answer->ai_addr, SW_MIN(answer->ai_addrlen, sizeof address));
    sw_endpoint endpoint = os_sockaddr_endpoint(&address);
    endpoint.port = port;
    return endpoint;
}

int os_resolve(const char *host, sw_endpoint *endpoint)
{
    struct addrinfo *answers;
    int err = getaddrinfo(host, NULL, &(struct addrinfo){ .ai_socktype = SOCK_DGRAM }, &answers);
    if (err)
        return err;
    /* The first answer is of the family that works best from here. Within it, servers rotate their answers.
     */
    sw_endpoint best = endpoint_of(answers, endpoint->port);
    for (const struct addrinfo *answer = answers; answer; answer = answer->ai_next) {
        sw_endpoint candidate = endpoint_of(answer, endpoint->port);
        if (answer->ai_family == answers->ai_family && sw_endpoint_equal(&candidate, endpoint))
            best = candidate;
    }
    freeaddrinfo(answers);
    *endpoint = best;
    return 0;
}
