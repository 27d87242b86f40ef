/* Paying from the wallet of a state directory, so that a crash neither loses a ticket nor spends it twice.
 *
 * A spend is on disk before it is handed out, and stays pending until its outcome is committed. While one is
 * pending, its gateway must be sent those very bytes: if it took them before, it repeats its answer. Each
 * call takes the wallet's lock, and explains its own failure. */
#pragma once

#include <sealwire/lewes.h>

/* It holds a secret: wipe it. */
typedef struct {
    uint8_t gateway_key[SW_LEWES_KEY_SIZE], wireguard_secret[SW_LEWES_KEY_SIZE];
    sw_lewes_ticket_type type;
    uint8_t ticket[SW_LEWES_MAX_TICKET];
    size_t ticket_len;
} lewes_spend;

typedef struct {
    const char *state_dir; /* NULL for the default */
    bool reuse_shown;      /* if no other is left, spend a ticket that a gateway saw and refused */
    bool only_pending;     /* make no new spend */
    const char *authority; /* NULL, or the fingerprint of the key that a book must be under */
    /* NULL, or what tells the pending spends that are for another run to see through. */
    bool (*is_anothers)(const void *context, const lewes_spend *pending);
    const void *context;
} lewes_wallet_options;

typedef enum {
    LEWES_WALLET_FAILED = -1,
    LEWES_WALLET_NONE,    /* nothing is pending, and the wallet has never held a book; nothing was said */
    LEWES_WALLET_FRESH,   /* a new spend */
    LEWES_WALLET_PENDING, /* an earlier one, with the type and the WireGuard secret that it had then */
} lewes_wallet_result;

/* Set the keys and the type in `spend`. Gives the spend that is pending for that gateway, or else makes one.
 * Call it once the handshake is done: a ticket is good for 30 s, and a gateway that is down then costs none.
 */
lewes_wallet_result lewes_wallet_take(const lewes_wallet_options *options, lewes_spend *spend);

/* Whether lewes_wallet_take would give anything but a failure now. It changes nothing. */
bool lewes_wallet_can_pay(const lewes_wallet_options *options, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                          sw_lewes_ticket_type type);

/* How many unused tickets are good on `day`. -1 if the wallet cannot be read. */
int lewes_wallet_count(const lewes_wallet_options *options, sw_lewes_ticket_type type, uint64_t day);

typedef enum {
    LEWES_SPEND_GONE,    /* the gateway took it and its answer is saved, or says that it was spent before */
    LEWES_SPEND_REFUSED, /* the gateway knows that it never took it: it goes back, marked as shown */
} lewes_spend_outcome;

/* Where the outcome is in doubt, commit nothing. */
bool lewes_wallet_commit(const lewes_wallet_options *options, const lewes_spend *spend,
                         lewes_spend_outcome outcome);
