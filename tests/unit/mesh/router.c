#include "tests/unit/mesh/router.h"

#include "tests/unit/support/test.h"

enum { TIMEOUT_SECS = 10 };

typedef struct mapping {
    uint16_t port, public_port;
    sw_endpoint remote;
    uint64_t used_at;
} mapping;

static void expire(router *r, uint64_t now)
{
    for (size_t i = r->count; i-- > 0;)
        if (now - r->mappings[i].used_at > TIMEOUT_SECS * SW_SECOND)
            r->mappings[i] = r->mappings[--r->count];
}

uint16_t router_out(router *r, uint64_t now, uint16_t port, const sw_endpoint *remote)
{
    if (r->kind == NO_NAT || r->kind == NO_UDP)
        return r->kind == NO_NAT ? port : 0;
    expire(r, now);
    for (mapping *m = r->mappings; r->count && m < r->mappings + r->count; m++) {
        if (m->port == port && sw_endpoint_equal(&m->remote, remote)) {
            m->used_at = now;
            return m->public_port;
        }
    }
    uint16_t public_port = r->kind == RANDOM_PORTS ? (uint16_t)(1024 + random_below(64512)) : port;
    mapping *more = realloc(r->mappings, (r->count + 1) * sizeof *more);
    EXPECT(more, "out of memory");
    r->mappings = more;
    r->mappings[r->count++] = (mapping){ port, public_port, *remote, now };
    return public_port;
}

uint16_t router_in(router *r, uint64_t now, uint16_t public_port, const sw_endpoint *remote)
{
    if (r->kind == NO_NAT)
        return public_port;
    expire(r, now);
    for (size_t i = 0; i < r->count; i++) {
        if (r->mappings[i].public_port == public_port && sw_endpoint_equal(&r->mappings[i].remote, remote)) {
            r->mappings[i].used_at = now;
            return r->mappings[i].port;
        }
    }
    return 0;
}

void router_release(router *r)
{
    free(r->mappings);
    *r = (router){ 0 };
}
