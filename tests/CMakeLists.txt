add_subdirectory(unit)
if(CMAKE_CROSSCOMPILING) # qemu-user has no seccomp, so the program's daemons cannot start under it
  return()
endif()
if(SEALWIRE_SANITIZE AND CMAKE_C_COMPILER_ID STREQUAL "Clang")
  add_subdirectory(fuzz)
endif()

# The program with ML-KEM from whichever OpenSSL is here, for the test of one that has none.
pkg_check_modules(any_libcrypto QUIET IMPORTED_TARGET libcrypto>=3)
if(any_libcrypto_FOUND)
  add_executable(sealwire_on_openssl ../cli/main.c ../lib/crypto/mlkem/openssl.c)
  target_link_libraries(sealwire_on_openssl PRIVATE sealwire_cli PkgConfig::any_libcrypto)
endif()

# Debian's interpreter, because apt installs pytest for that one alone.
set(SEALWIRE_PYTHON /usr/bin/python3 CACHE FILEPATH "The Python that runs pytest")

# add_pytest(NAME ARGS ... [ENV NAME=VALUE ...] [LABELS ...])
function(add_pytest name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "ARGS;ENV;LABELS")
  add_test(NAME ${name} COMMAND ${SEALWIRE_PYTHON} -m pytest --color=no ${arg_ARGS}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES
    ENVIRONMENT "SEALWIRE=$<TARGET_FILE:sealwire>;${arg_ENV}"
    LABELS "${arg_LABELS}"
    TIMEOUT 900
    COST 100 # ahead of the short tests, which then fill the gaps at the end
    # The last line of a run in which nothing passed, failed or broke.
    SKIP_REGULAR_EXPRESSION "== [0-9]+ skipped(, [0-9]+ (deselected|warnings?))* in [0-9]")
endfunction()

# With the offloads off, the whole suite runs again. Under the sanitizers, only the files that stress the packet path do.
set(offload_tests tests/e2e/subnetra)
if(SEALWIRE_SANITIZE)
  set(offload_tests data ingress mesh mtu underlay)
  list(TRANSFORM offload_tests REPLACE ".+" "tests/e2e/subnetra/test_\\0.py")
endif()

add_pytest(subnetra_e2e ARGS tests/e2e/subnetra -m "not vectors" LABELS e2e)
add_pytest(lewes_e2e ARGS tests/e2e/lewes -m "not vectors" LABELS e2e)
if(NOT SEALWIRE_SANITIZE)
  add_pytest(install ARGS tests/e2e/install LABELS e2e)
  add_pytest(layers ARGS tests/layers)
endif()
add_pytest(subnetra_e2e_no_offloads ARGS ${offload_tests} -m "not vectors" ENV SEALWIRE_OFFLOADS=off LABELS e2e)
add_pytest(lwf_e2e ARGS tests/e2e/lwf LABELS e2e)
add_pytest(enrol_e2e ARGS tests/e2e/enrol LABELS e2e)
add_pytest(mesh_e2e ARGS tests/e2e/mesh --numprocesses 16 LABELS e2e)
add_pytest(ofp_e2e ARGS tests/e2e/ofp -m "not vectors" LABELS e2e)
add_pytest(xenia_e2e ARGS tests/e2e/xenia LABELS e2e)
foreach(protocol subnetra lewes ofp)
  add_pytest(${protocol}_e2e_vectors ARGS tests/e2e/${protocol} -m vectors LABELS e2e vectors)
endforeach()
