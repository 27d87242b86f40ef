#include <stdarg.h>

#include "cli/output.h"
#include "cli/subnetra/doctor.h"

const char *const doctor_verdicts[] = { "ok", "note", "fail" };

static json_t *json_printable(const char *text)
{
    sw_buffer printable = { 0 };
    rt_add_untrusted(&printable, text);
    json_t *string = json_string(printable.data);
    sw_buffer_release(&printable);
    return string;
}

void doctor_find(doctor *d, const char *check, doctor_verdict verdict, const char *remedy, const char *format,
                 ...)
{
    char message[1024];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    rt_json_append(&d->findings,
                   json_pack("{ss ss so so?}", "check", check, "verdict", doctor_verdicts[verdict], "message",
                             json_printable(message), "remedy", json_printable(remedy)));
}

bool doctor_peer_endpoint(const doctor *d, size_t index, sw_endpoint *endpoint)
{
    const json_t *peer = json_array_get(json_object_get(d->status, "peers"), index);
    bool running = json_integer_value(json_object_get(peer, "id")) == d->config->peers[index]->id;
    const char *text = running ? json_string_value(json_object_get(peer, "endpoint")) : NULL;
    sw_text port;
    *endpoint = d->config->peers[index]->endpoint;
    if (text)
        sw_endpoint_parse_ip(sw_endpoint_split(sw_text_of(text), &port), endpoint);
    if (d->config->role == SW_SUBNETRA_HUB && !(running && json_is_true(json_object_get(peer, "online"))))
        return false;
    return sw_load_be(endpoint->ip + 12, 4) != 0 ||
           (sw_endpoint_has_ip(endpoint) && !sw_endpoint_is_ipv4(endpoint));
}

bool doctor_peer_has_path(const doctor *d, size_t index, const char *kind)
{
    const json_t *peer = json_array_get(json_object_get(d->status, "peers"), index);
    const char *path = json_string_value(json_object_get(peer, "path"));
    return path && strcmp(path, kind) == 0;
}
