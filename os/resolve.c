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

int os_resolve_all(const char *host, uint16_t port, sw_endpoint addresses[OS_MAX_ADDRESSES])
{
    struct addrinfo *answers;
    int count = 0, err = getaddrinfo(host, NULL, &(struct addrinfo){ .ai_socktype = SOCK_DGRAM }, &answers);
    if (err)
        return err < 0 ? err : EAI_FAIL; /* it must not read as a count */
    for (const struct addrinfo *answer = answers; answer && count < OS_MAX_ADDRESSES;
         answer = answer->ai_next)
        addresses[count++] = endpoint_of(answer, port);
    freeaddrinfo(answers);
    return count ? count : EAI_NONAME;
}

/* The first answer is of the family that works best from here. Within it, servers rotate their answers. */
void os_choose_address(const sw_endpoint *all, size_t count, sw_endpoint *endpoint)
{
    for (size_t i = 0; i < count; i++)
        if (os_endpoint_family(&all[i]) == os_endpoint_family(all) && sw_endpoint_equal(&all[i], endpoint))
            return;
    *endpoint = all[0];
}

int os_resolve(const char *host, sw_endpoint *endpoint)
{
    sw_endpoint all[OS_MAX_ADDRESSES];
    int count = os_resolve_all(host, endpoint->port, all);
    if (count <= 0)
        return count;
    os_choose_address(all, (size_t)count, endpoint);
    return 0;
}
