/* The names of the KEMs. */
#pragma once

#include <sealwire/lewes.h>

#define LEWES_KEM_NAMES "x-wing, ml-kem-768 or x25519"

enum { LEWES_ALL_KEMS = SW_LEWES_X25519 | SW_LEWES_MLKEM768 | SW_LEWES_XWING };

const char *lewes_kem_name(sw_lewes_kem kem);

/* In any case, with or without hyphens. */
bool lewes_kem_parse(sw_text text, sw_lewes_kem *kem);

bool lewes_kem_is_mceliece(sw_text text);

/* Says why keys could not be made or used, and what to do. */
void lewes_kem_explain(const char *action, sw_status status);

static inline bool lewes_kem_is_post_quantum(sw_lewes_kem kem)
{
    return kem != SW_LEWES_X25519;
}
