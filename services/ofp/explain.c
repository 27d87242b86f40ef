#include "services/ofp/explain.h"

#include "os/log.h"
#include "runtime/format.h"

enum { MAX_QUOTE = 400 };

static const char own_id_hint[] = "both ends have one identity: give one of them another --state-dir";

static const struct {
    const char *what, *hint;
} closings[] = {
    [SW_OFP_NO_HANDSHAKE] = { "did not start with a handshake", NULL },
    [SW_OFP_WRONG_VERSION] = { "speaks another version of OFP", NULL },
    [SW_OFP_WRONG_SECRET] = { "did not prove the shared secret", "its secret differs, it dialled another "
                                                                 "node's id, or it speaks an older dialect" },
    [SW_OFP_BAD_ID] = { "has an id that is invalid, or is not the one dialled", NULL },
    [SW_OFP_OWN_ID] = { "has this node's own id", own_id_hint },
    [SW_OFP_BAD_NONCE] = { "sent an invalid nonce", NULL },
    [SW_OFP_REPLAYED_NONCE] = { "replayed a handshake", NULL },
    [SW_OFP_BAD_SIGNATURE] = { "sent an invalid signature", NULL },
    [SW_OFP_PIN_MISMATCH] = { "does not have the key that its id is pinned to",
                              "an impostor, or a dialect without identities; if you know that its key "
                              "changed, run 'sealwire ofp "
                              "pins remove'" },
    [SW_OFP_NOT_PINNED] = { "is not pinned", "to admit it, run 'sealwire ofp pins add NODE_ID PUBLIC_KEY'" },
    [SW_OFP_OLD_DIALECT] = { "offers no identity or no key exchange",
                             "older dialects are weaker, and opt-in: see sealwire-ofp(1)" },
    [SW_OFP_BAD_EPHEMERAL] = { "sent an invalid key for the exchange", NULL },
    [SW_OFP_BAD_LENGTH] = { "sent a frame of an impossible length",
                            "check that it speaks OFP there, and not HTTP" },
    [SW_OFP_BAD_MAC] = { "sent a frame with a wrong MAC",
                         "it speaks the dialect bare, or the path alters the stream" },
    [SW_OFP_BAD_JSON] = { "sent a frame that is no OFP message", NULL },
    [SW_OFP_REFLECTED] = { "sent back one of our own frames", "something on the path alters the stream" },
    [SW_OFP_TIMED_OUT] = { "timed out", "check that it is running and speaks OFP there" },
    [SW_OFP_FULL] = { "needs more room than this node has", NULL },
};

static bool mentions(const sw_ofp_event *event, const char *word)
{
    return memmem(event->text.at, event->text.len, word, strlen(word));
}

static const char *hint_for_error(const sw_ofp_event *event)
{
    if (event->code == 403 && mentions(event, "HMAC"))
        return "the secret differs; or the NODE_ID before '@' is not its own; or it is an older release, "
               "which needs "
               "NODE_ID@ or a dialect";
    if (event->code == 403 && mentions(event, "Ed25519"))
        return "it has pinned our id to another key, or admits only ids that it has pinned: see 'sealwire "
               "ofp id'";
    if (event->code == 403 && mentions(event, "node's own"))
        return own_id_hint;
    if (event->code == 403 && mentions(event, "Nonce"))
        return "it has had too many handshakes in five minutes: try again later";
    if (event->code == 413)
        return "send at most 65,536 bytes in one message";
    if (event->code == 429)
        return "wait a minute, or raise that node's limit";
    return mentions(event, "Agent not found") ? "'sealwire ofp discover' lists its agents" : NULL;
}

void ofp_explain(const char *address, const sw_ofp_event *event)
{
    bool theirs = event->kind == SW_OFP_ERROR || event->reason == SW_OFP_REFUSED_BY_PEER;
    const char *hint = theirs ? hint_for_error(event) : closings[event->reason].hint;
    sw_buffer quote = { 0 };
    rt_add_escaped(&quote, (sw_text){ event->text.at, SW_MIN(event->text.len, (size_t)MAX_QUOTE) }, "");
    if (theirs)
        os_say("%s %s: error %d: %s", address,
               event->kind == SW_OFP_ERROR ? "answered" : "refused the handshake", event->code,
               sw_buffer_text(&quote).at);
    else if (quote.len)
        os_say("%s (%s) %s", address, quote.data, closings[event->reason].what);
    else
        os_say("%s %s", address, closings[event->reason].what);
    if (hint)
        os_hint("%s", hint);
    sw_buffer_release(&quote);
}
