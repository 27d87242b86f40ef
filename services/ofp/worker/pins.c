#include "services/ofp/worker/pins.h"

#include <stdio.h>
#include <unistd.h>

#include "os/log.h"
#include "services/ofp/pin_file.h"

void ofp_pins_store(ofp_pin_client *pins, const sw_ofp_peer *peer)
{
    ofp_pin_message pin = { 0 };
    rt_message answer;
    char fingerprint[SW_OFP_FINGERPRINT_TEXT];
    snprintf(pin.node_id, sizeof pin.node_id, "%s", peer->node_id);
    memcpy(pin.key, peer->key, sizeof pin.key);
    sw_ofp_fingerprint(peer->key, fingerprint);
    /* This line is never held back: each is a decision to trust. */
    if (ofp_ask_parent(pins->parent, OFP_ADD_PIN, &pin, sizeof pin, &answer))
        os_say("pinned %s, with the fingerprint %s", peer->node_id, fingerprint);
    rt_message_release(&answer);
}

/* The kernel queues the event before the other program's rename returns, so a handshake that follows
 * `pins add` or `pins remove` can never overtake it. */
void ofp_pins_refresh(ofp_pin_client *pins)
{
    char events[4096];
    bool changed = false;
    while (read(pins->watch, events, sizeof events) > 0)
        changed = true;
    if (!changed)
        return;
    rt_message answer;
    if (ofp_ask_parent(pins->parent, OFP_LIST_PINS, NULL, 0, &answer) && answer.type == OFP_LIST_PINS) {
        if (!ofp_set_pins(pins->node, &answer.body))
            _exit(1); /* with some pins missing, an impostor could get in */
        pins->on_change(pins->context);
    }
    rt_message_release(&answer);
}

static void on_readable(void *context)
{
    ofp_pins_refresh(context);
}

bool ofp_pins_start(ofp_pin_client *pins)
{
    return rt_event_on_readable(&pins->readable, pins->parent->base, pins->watch, on_readable, pins);
}
