add_executable(bench_aead aead.c)
add_executable(bench_ofp_load ofp_load.c)
foreach(name aead ofp_load)
  target_link_libraries(bench_${name} PRIVATE sealwire_os)
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name} EXCLUDE_FROM_ALL $<NOT:$<BOOL:${SEALWIRE_TESTS}>>)
endforeach()
add_custom_target(bench_programs DEPENDS bench_aead bench_ofp_load)

# Each NAME_timer.c is a program for one benchmark.
file(GLOB timers CONFIGURE_DEPENDS *_timer.c)
foreach(source IN LISTS timers)
  cmake_path(GET source STEM name)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE sealwire_os PkgConfig::sodium)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()

# The program without its cryptography. Only naming this target builds it, and nothing installs it.
add_executable(unencrypted EXCLUDE_FROM_ALL unencrypted.c ../cli/main.c)
target_link_libraries(unencrypted PRIVATE sealwire_cli)
target_link_options(unencrypted PRIVATE LINKER:--wrap=sw_aead_best,--wrap=sw_blake2b_batch)
