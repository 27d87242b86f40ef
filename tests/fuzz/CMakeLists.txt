# AREA/NAME.c is the fuzzer and the test fuzz_AREA_NAME. Beside it may lie NAME.dict, and seeds in NAME/.
file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*.c)
foreach(source IN LISTS sources)
  string(REGEX REPLACE "\\.c$" "" stem ${source})
  string(REPLACE "/" "_" name fuzz/${stem})
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  add_test(NAME ${name}
           COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/run.sh $<TARGET_FILE:${name}> ${CMAKE_CURRENT_SOURCE_DIR}/${stem})
  # A hang ends at run.sh's limit for one input. This one leaves room for a long FUZZ_SECONDS.
  set_tests_properties(${name} PROPERTIES LABELS fuzz TIMEOUT 3700)
endforeach()
