/* No envelope made without the key opens or changes a session. The input is either the envelope itself, or
 * the changes to make to a genuine one. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/xenia/peers.h"

enum { ORDERED = 1, ANY_SOURCE = 2, REKEYED = 4, FROM_GENUINE = 8 };

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    peers p = peers_start((sw_xenia_options){ .bypass_consent = true,
                                              .ordered = mode & ORDERED,
                                              .any_source = (mode & (ORDERED | ANY_SOURCE)) == ANY_SOURCE });
    sw_reader bytes = take_up_to(&input, LETTER_SIZE);
    letter genuine = must_seal(p.host, FRAME), forged = letter_of(bytes.pos, bytes.left);
    if (mode & REKEYED)
        peers_rekey(p, 1);
    for (size_t i = 0; mode & FROM_GENUINE && i < genuine.len; i++)
        forged.bytes[i] ^= genuine.bytes[i];
    if (sw_text_equal(letter_text(&forged), letter_text(&genuine)))
        forged.len--;
    sw_xenia_message m;
    assert_int_equal(try_open(p.technician, forged, &m), SW_ERR_AUTH);
    assert_true(m.type == 0 && m.data.len == 0);
    assert_int_equal(try_open(p.technician, genuine, NULL), SW_OK);
    peers_stop(p);
}
