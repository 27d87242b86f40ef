#include "services/lwf/capsule/hosts.h"

#include "os/clock.h"

#define KEEP_FOUND (60 * SW_SECOND)
#define KEEP_FAILED (4 * SW_SECOND)

static lwf_host *entry_for(lwf_hosts *hosts, const char *name)
{
    lwf_host *stalest = NULL;
    for (lwf_host *h = hosts->hosts; h < hosts->hosts + LWF_MAX_HOSTS; h++) {
        if (strcmp(h->name, name) == 0)
            return h;
        if (h != hosts->asking && (!stalest || h->fresh_until < stalest->fresh_until))
            stalest = h;
    }
    if (hosts->asking)
        return NULL;
    *stalest = (lwf_host){ 0 };
    memcpy(stalest->name, name, sizeof stalest->name);
    return stalest;
}

sw_status lwf_hosts_find(lwf_hosts *hosts, const sw_remote *remote, sw_endpoint *endpoint, const char **cause)
{
    lwf_host *h = entry_for(hosts, remote->host);
    if (!h)
        return SW_ERR_BUSY;
    bool stale = os_now() >= h->fresh_until;
    if (stale && !hosts->asking) {
        hosts->asking = h;
        rt_channel_send(hosts->channel, LWF_LOOK_UP, remote, sizeof *remote, NULL);
    }
    if (!sw_endpoint_has_ip(&h->address)) {
        *cause = h->cause;
        return stale ? SW_ERR_BUSY : SW_ERR_NOT_FOUND;
    }
    *endpoint = h->address;
    endpoint->port = remote->port;
    return SW_OK;
}

/* Nothing tells a datagram's sender that nobody listens, so there is no trying each address in turn. IPv4 is
 * the likelier to work. */
static sw_endpoint choose(const rt_resolved *answer)
{
    for (uint32_t i = 0; i < answer->count; i++)
        if (sw_endpoint_is_ipv4(&answer->addresses[i]))
            return answer->addresses[i];
    return answer->addresses[0];
}

void lwf_hosts_on_answer(lwf_hosts *hosts, const rt_resolved *answer)
{
    lwf_host *h = hosts->asking;
    hosts->asking = NULL;
    memcpy(h->cause, answer->cause, sizeof h->cause);
    h->fresh_until = os_now() + (answer->count ? KEEP_FOUND : KEEP_FAILED);
    if (answer->count)
        h->address = choose(answer);
}
