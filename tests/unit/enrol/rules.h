/* What must hold of enrolment's parsers and of its address allocation, for any input. The tests and the
 * fuzzers share it. */
#pragma once

#include <stdbool.h>

#include "core/cursor.h"
#include "core/text.h"

/* Each returns whether the input was accepted. */
bool expect_sound_token(sw_text text);
bool expect_sound_request(sw_text bytes);
bool expect_sound_answer(sw_text bytes);
bool expect_sound_member(sw_text line);
bool expect_sound_membership(sw_text lines);

/* Reads a hub's config out of `choices`, and then invitations and revocations. Returns how many got a place.
 */
size_t expect_sound_allocation(sw_reader choices);
