#include "services/lewes/invitation.h"

#include <strings.h>

#include "services/lewes/identity.h"
#include "services/lewes/tickets/text.h"

void lewes_invitation_write(sw_buffer *out, const lewes_target *target)
{
    bool pinned = target->pinned && target->kem == SW_LEWES_MLKEM768;
    sw_buffer_printf(out, LEWES_INVITATION_PREFIX "%s/%s/%s/%s", target->remote.text,
                     lewes_key_text(target->key).text, pinned ? lewes_pin_text(target->pin).text : "",
                     target->authority.text);
}

/* What follows the prefix, or NULL in `at`. A host may be called "lewes", but has no slash after its port. */
static sw_text strip(sw_text text, char line[LEWES_MAX_INVITATION])
{
    size_t len = strlen(LEWES_INVITATION_PREFIX);
    sw_text whole = sw_text_unwrap(text, line, LEWES_MAX_INVITATION);
    if (strncasecmp(whole.at, LEWES_INVITATION_PREFIX, len) != 0 || !strchr(whole.at, '/'))
        return (sw_text){ 0 };
    return sw_bytes(whole.at + len, whole.len - len);
}

bool lewes_is_invitation(sw_text text)
{
    char line[LEWES_MAX_INVITATION];
    return strip(text, line).at;
}

static sw_text next_field(sw_text *rest)
{
    return rest->at ? sw_text_split(rest, '/') : (sw_text){ 0 };
}

const char *lewes_invitation_read(sw_text text, lewes_target *target)
{
    char line[LEWES_MAX_INVITATION];
    uint8_t x25519[SW_LEWES_KEY_SIZE], fingerprint[LEWES_FINGERPRINT_SIZE];
    sw_text rest = strip(text, line);
    sw_text address = next_field(&rest), key = next_field(&rest), pin = next_field(&rest),
            authority = next_field(&rest);
    *target = (lewes_target){ .wire = 2, .kem = SW_LEWES_MLKEM768, .pinned = pin.len };
    if (!authority.at)
        return "it is cut short";
    if (rest.at)
        return "something follows it";
    if (!sw_remote_parse(address, SW_LEWES_CONTROL_PORT, &target->remote))
        return "its address is not HOST:PORT";
    if (sw_lewes_key_parse(key, target->key) != SW_OK || sw_lewes_sphinx_key(target->key, x25519) != SW_OK)
        return "its key is damaged";
    if (pin.len && !sw_hex_decode(target->pin, sizeof target->pin, pin))
        return "its pin is damaged";
    if (!authority.len)
        return NULL;
    if (!sw_hex_decode(fingerprint, sizeof fingerprint, authority))
        return "its last part is damaged or cut short";
    target->authority = rt_format_hex(fingerprint, sizeof fingerprint);
    return NULL;
}
