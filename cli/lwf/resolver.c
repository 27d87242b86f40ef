#include "cli/lwf/resolver.h"

#include <netdb.h>
#include <unistd.h>

#include "cli/lwf/capsule.h"
#include "os/clock.h"
#include "runtime/channel.h"

#define KEEP_FOUND (60 * SW_SECOND)
#define KEEP_FAILED (4 * SW_SECOND)

typedef struct {
    int err;
    sw_endpoint address;
} answer;

static int child_main(int channel, void *context)
{
    rt_message question;
    (void)context;
    setsid(); /* it is in no sandbox, so it must not keep the terminal */
    while (rt_channel_await(channel, sizeof(lwf_host), &question) == 0) {
        answer a = { 0 };
        a.err = lwf_look_up(sw_buffer_text(&question.body).at, &a.address);
        rt_channel_send(channel, question.type, &a, sizeof a, NULL);
        rt_message_release(&question);
    }
    return 0;
}

bool lwf_resolver_start(lwf_resolver *resolver)
{
    int err = rt_child_start(&resolver->child, "sealwire-dns", child_main, NULL);
    if (err)
        os_say("cannot start the resolver: %s", strerror(-err));
    return !err;
}

static lwf_host *entry_for(lwf_resolver *resolver, const char *name)
{
    lwf_host *stalest = NULL;
    for (lwf_host *h = resolver->hosts; h < resolver->hosts + LWF_MAX_HOSTS; h++) {
        if (strcmp(h->name, name) == 0)
            return h;
        if (!h->asking && (!stalest || h->fresh_until < stalest->fresh_until))
            stalest = h;
    }
    if (stalest) {
        *stalest = (lwf_host){ 0 };
        memcpy(stalest->name, name, sizeof stalest->name);
    }
    return stalest;
}

int lwf_resolver_get(lwf_resolver *resolver, const rt_remote *remote, sw_endpoint *endpoint)
{
    lwf_host *h = entry_for(resolver, remote->host);
    if (h && !h->asking && os_now() >= h->fresh_until && resolver->child.pid)
        h->asking = rt_channel_send(resolver->child.channel, (uint32_t)(h - resolver->hosts), h->name,
                                    strlen(h->name), NULL) == 0;
    if (!h || !sw_endpoint_has_ip(&h->address))
        return !resolver->child.pid ? EAI_FAIL : !h || h->asking ? EAI_INPROGRESS : h->err;
    *endpoint = h->address;
    endpoint->port = remote->port;
    return 0;
}

void lwf_resolver_read(lwf_resolver *resolver)
{
    rt_message message;
    answer a;
    if (rt_channel_recv(resolver->child.channel, sizeof a, &message) == 0 && message.body.len == sizeof a &&
        message.type < LWF_MAX_HOSTS) {
        lwf_host *h = &resolver->hosts[message.type];
        memcpy(&a, message.body.data, sizeof a);
        h->asking = false;
        h->err = a.err ? a.err : EAI_NONAME;
        h->fresh_until = os_now() + (a.err ? KEEP_FAILED : KEEP_FOUND);
        if (!a.err)
            h->address = a.address;
    } else {
        os_warn("the resolver has stopped, so host names keep the addresses that they have");
        rt_child_stop(&resolver->child, 0);
    }
    rt_message_release(&message);
}
