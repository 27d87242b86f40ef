/* A payment of one ticket, to and from its bytes. */
#include "lewes/ecash/ecash.h"

/* The responses, in their order on the wire. */
static const struct {
    uint8_t secret, field, part;
    uint8_t list; /* the length of the list that starts here, if one does */
} responses[SW_Z_COUNT] = {
    { SW_Z_BW, SW_PAY_Z_BW, 0, 0 },         { SW_Z_BE, SW_PAY_Z_BE, 0, 0 },
    { SW_Z_BK, SW_PAY_Z_BK, 0, 1 },         { SW_Z_L, SW_PAY_Z_L, 0, 1 },
    { SW_Z_OA, SW_PAY_Z_OA, 0, 1 },         { SW_Z_OC, SW_PAY_Z_OC, 0, 0 },
    { SW_Z_MU, SW_PAY_Z_MU, 0, 1 },         { SW_Z_OMU, SW_PAY_Z_OMU, 0, 1 },
    { SW_Z_SK, SW_PAY_Z_ATTRIBUTES, 0, 3 }, { SW_Z_V, SW_PAY_Z_ATTRIBUTES, 1, 0 },
    { SW_Z_X, SW_PAY_Z_ATTRIBUTES, 2, 0 },
};

static bool decode_scalars(sw_ecash_payment *p, const sw_payment_layout *layout)
{
    for (size_t i = 0; i < SW_Z_COUNT; i++) {
        const uint8_t *bytes = layout->fields[responses[i].field].at[responses[i].part];
        if (bytes && !sw_scalar_decode(&p->z[responses[i].secret], bytes))
            return false;
    }
    return sw_scalar_decode(&p->challenge, layout->fields[SW_PAY_CHALLENGE].at[0]);
}

static bool decode_signature(sw_ecash_signature *signature, const uint8_t *const at[2])
{
    return sw_g1_decode(&signature->h, at[0]) && sw_g1_decode(&signature->s, at[1]);
}

bool sw_ecash_payment_decode(sw_ecash_payment *p, const sw_payment_layout *layout)
{
    *p = (sw_ecash_payment){ .type = layout->type, .has_z_bk = layout->fields[SW_PAY_Z_BK].count };
    return decode_scalars(p, layout) && sw_g2_decode(&p->k, layout->fields[SW_PAY_K].at[0]) &&
           sw_g2_decode(&p->k_e, layout->fields[SW_PAY_K_E].at[0]) &&
           decode_signature(&p->sig, layout->fields[SW_PAY_SIG].at) &&
           decode_signature(&p->sig_exp, layout->fields[SW_PAY_SIG_EXP].at) &&
           sw_g2_decode(&p->k_k, layout->fields[SW_PAY_K_K].at[0]) &&
           decode_signature(&p->omega, layout->fields[SW_PAY_OMEGA].at) &&
           sw_g1_decode(&p->serial, layout->fields[SW_PAY_S].at[0]) &&
           sw_g1_decode(&p->tag, layout->fields[SW_PAY_U].at[0]) &&
           sw_g1_decode(&p->a, layout->fields[SW_PAY_A].at[0]) &&
           sw_g1_decode(&p->c, layout->fields[SW_PAY_C].at[0]);
}

static void write_g1(sw_writer *w, const sw_g1 *point)
{
    sw_ecash_write_g1(sw_ecash_announce(w, SW_G1_SIZE), point);
}

static void write_g2(sw_writer *w, const sw_g2 *point)
{
    sw_ecash_write_g2(sw_ecash_announce(w, SW_G2_SIZE), point);
}

static void write_signature(sw_writer *w, const sw_ecash_signature *signature)
{
    write_g1(w, &signature->h);
    write_g1(w, &signature->s);
}

static sw_writer *list_of_one(sw_writer *w)
{
    return sw_ecash_announce(w, 1);
}

void sw_ecash_statement_write(sw_writer *w, const sw_ecash_payment *p)
{
    write_g2(w, &p->k);
    write_g1(w, &p->c);
    write_g1(list_of_one(w), &p->a);
    write_g1(list_of_one(w), &p->serial);
    write_g1(list_of_one(w), &p->tag);
    write_g2(list_of_one(w), &p->k_k);
    write_g2(w, &p->k_e);
}

void sw_ecash_payment_write(sw_writer *w, const sw_ecash_payment *p)
{
    write_g2(w, &p->k);
    write_g2(w, &p->k_e);
    write_signature(w, &p->sig);
    write_signature(w, &p->sig_exp);
    write_g2(list_of_one(w), &p->k_k);
    write_signature(list_of_one(w), &p->omega);
    write_g1(list_of_one(w), &p->serial);
    write_g1(list_of_one(w), &p->tag);
    write_g1(list_of_one(w), &p->a);
    sw_bincode_write(w, 1); /* ticket */
    write_g1(w, &p->c);
    sw_write_be(w, p->type, 1);
    sw_ecash_write_scalar(sw_ecash_announce(w, SW_SCALAR_SIZE), p->challenge);
    for (size_t i = 0; i < SW_Z_COUNT; i++) {
        bool present = responses[i].secret != SW_Z_BK || p->has_z_bk;
        if (responses[i].list)
            sw_ecash_announce(w, present ? responses[i].list : 0);
        if (present)
            sw_ecash_write_scalar(sw_ecash_announce(w, SW_SCALAR_SIZE), p->z[responses[i].secret]);
    }
}
