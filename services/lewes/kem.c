#include "services/lewes/kem.h"

#include <ctype.h>

#include "os/log.h"

const char *lewes_kem_name(sw_lewes_kem kem)
{
    if (kem == SW_LEWES_X25519)
        return "x25519";
    return kem == SW_LEWES_MLKEM768 ? "ml-kem-768" : "x-wing";
}

static bool spells(sw_text text, const char *name)
{
    for (size_t i = 0; i < text.len; i++) {
        if (text.at[i] == '-' || text.at[i] == '_')
            continue;
        name += *name == '-';
        if (!*name || tolower((unsigned char)text.at[i]) != *name++)
            return false;
    }
    return !*name;
}

bool lewes_kem_parse(sw_text text, sw_lewes_kem *kem)
{
    for (unsigned each = 1; each & LEWES_ALL_KEMS; each <<= 1)
        if (spells(text, lewes_kem_name(each))) {
            *kem = each;
            return true;
        }
    return false;
}

bool lewes_kem_is_mceliece(sw_text text)
{
    return spells(text, "mceliece") || spells(text, "classic-mceliece");
}

void lewes_kem_explain(const char *action, sw_status status)
{
    os_say("cannot %s: %s", action, sw_strerror(status));
    if (status == SW_ERR_NO_PROVIDER)
        os_hint("activate OpenSSL's default provider, in openssl.cnf or the file that $OPENSSL_CONF names");
}
