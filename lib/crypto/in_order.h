/* Keeps the step that made vector `x` where it is written. Compilers otherwise finish one chain of steps
 * before they start the next, or spill what they have computed early, and an AVX2 kernel runs a tenth slower.
 */
#pragma once

#define IN_ORDER(x) __asm__ volatile("" : "+x"(x))
