/* Taking a ticket, and crediting the peer that it pays for. Each call takes the ledger's lock. */
#pragma once

#include "services/lewes/parent/ledger.h"

/* The first step of wire 2: LEWES_ACCEPTED for a peer that needs no ticket, LEWES_UNPAID, or a refusal. */
void lewes_credit_look_up(lewes_ledger *ledger, const lewes_job *job, lewes_outcome *outcome);

/* True if that decides the job: it was answered before, or the store cannot say. */
bool lewes_credit_find_answer(lewes_ledger *ledger, const lewes_job *job, lewes_outcome *outcome);

/* LEWES_ACCEPTED if the ticket is not known to be spent. */
lewes_fault lewes_credit_screen(lewes_ledger *ledger, const lewes_receipt *receipt);

/* Takes a verified ticket and credits the peer, or changes nothing. */
void lewes_credit_pay(lewes_ledger *ledger, const lewes_job *job, const lewes_receipt *receipt,
                      lewes_outcome *outcome);
