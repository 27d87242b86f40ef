#include "services/lewes/kem.h"

#include <ctype.h>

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
