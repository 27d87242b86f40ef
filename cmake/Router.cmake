# A static program that stays under 1,500,000 bytes, of which glibc alone takes 900,000.
set(CMAKE_FIND_LIBRARY_SUFFIXES .a)
set(CMAKE_POSITION_INDEPENDENT_CODE OFF)
add_compile_options(-fno-pie -ffunction-sections -fdata-sections -fno-asynchronous-unwind-tables)
add_link_options(-static -s LINKER:--gc-sections LINKER:-T,${CMAKE_CURRENT_LIST_DIR}/router.ld)
foreach(primitive pwhash_argon2 scalarmult_curve25519 stream_salsa20)
  add_link_options(LINKER:--wrap=_crypto_${primitive}_pick_best_implementation)
endforeach()
add_compile_definitions(SW_ROUTER)
