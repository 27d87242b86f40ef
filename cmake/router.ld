/* Added to the default linker script for the router build. */

/* C never unwinds, and nothing here cancels a thread. The start-up code refers to its own empty table. */
SECTIONS
{
    /DISCARD/ : { EXCLUDE_FILE(*crtbegin*.o *crtend*.o) *(.eh_frame .gcc_except_table .gcc_except_table.*) }
}
INSERT AFTER .text;

/* sodium_init chooses the fastest code for every primitive, and so links all of it. For those that the tunnel
 * does not use, Router.cmake wraps that choice, and here it becomes a function that only returns a number. A
 * primitive that is used after all still works, with its portable code. */
EXTERN(sodium_library_minimal)
__wrap__crypto_pwhash_argon2_pick_best_implementation = sodium_library_minimal;
__wrap__crypto_scalarmult_curve25519_pick_best_implementation = sodium_library_minimal;
__wrap__crypto_stream_salsa20_pick_best_implementation = sodium_library_minimal;
