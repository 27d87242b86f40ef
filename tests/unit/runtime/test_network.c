/* The listener and the resolver, against each other on loopback. */
#include <netinet/in.h>
#include <unistd.h>

#include "os/tcp.h"
#include "runtime/listener.h"
#include "runtime/resolver.h"
#include "tests/unit/support/test.h"

static rt_listener listener;
static rt_client clients[4];
static rt_resolved last;
static const rt_client *evicted;

static void on_accept(void *context, int fd, const sw_endpoint *remote)
{
    rt_client *client = &clients[listener.accepted - 1];
    (void)context;
    rt_listener_add(&listener, client, client, remote);
    close(fd);
}

static void on_evict(void *owner)
{
    evicted = owner;
    rt_listener_remove(&listener, owner);
}

static void on_answer(void *context, const rt_resolved *answer)
{
    (void)context;
    last = *answer;
}

static void dial(rt_resolver *resolver, uint16_t port, uint64_t arrivals)
{
    rt_resolver_dial(resolver, &(sw_remote){ .host = "127.0.0.1", .port = port }, 5000);
    assert_true(resolver->busy);
    while (resolver->busy || listener.accepted + listener.refused < arrivals)
        event_base_loop(resolver->base, EVLOOP_ONCE);
    assert_int_equal(resolver->child.pid, 0);
    if (last.fd >= 0)
        close(last.fd);
}

TEST(the_unproved_give_way_and_a_source_has_a_limit)
{
    struct event_base *base = event_base_new();
    rt_resolver resolver;
    struct sockaddr_in6 bound;
    sw_endpoint loopback = sw_endpoint_ipv4(0x7f000001, 0);
    int fd = os_tcp_listen(&loopback);
    assert_int_equal(getsockname(fd, (struct sockaddr *)&bound, &(socklen_t){ sizeof bound }), 0);
    uint16_t port = ntohs(bound.sin6_port); /* where either family has it */
    listener = (rt_listener){ .max_connections = 2,
                              .max_per_source = 3,
                              .keeps_proved = true,
                              .on_accept = on_accept,
                              .on_evict = on_evict };
    assert_true(rt_listener_start(&listener, base, fd));
    assert_true(rt_resolver_init(&resolver, base, on_answer, NULL));

    dial(&resolver, port, 1);
    assert_true(last.fd >= 0);
    rt_listener_prove(&listener, &clients[0]);
    dial(&resolver, port, 2);
    dial(&resolver, port, 3);
    assert_ptr_equal(evicted, &clients[1]);
    listener.max_per_source = 2;
    dial(&resolver, port, 4);
    assert_int_equal(listener.refused, 1);
    rt_listener_release(&listener);
    assert_int_equal(listener.count, 0);

    shutdown(fd, SHUT_RDWR); /* the port stays ours, and refuses */
    dial(&resolver, port, 0);
    assert_true(last.fd < 0 && last.cause[0]);
    close(fd);
    rt_resolver_release(&resolver);
    event_base_free(base);
}
