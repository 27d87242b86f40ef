# A file's name decides what it is, so a new one needs no edit here:
#   AREA/test_NAME.c      the test AREA_NAME
#   AREA/vectors_NAME.c   the test AREA_vectors_NAME, which reads outside data
#   any other source      support code, for every test and fuzzer
pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET GLOBAL cmocka)

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*.c)
set(tests ${sources})
list(FILTER tests INCLUDE REGEX "/(test|vectors)_")
list(REMOVE_ITEM sources ${tests} support/main.c)

add_library(test_support STATIC ${sources})
target_link_libraries(test_support PUBLIC sealwire_cli PkgConfig::cmocka PkgConfig::sodium)
set_source_files_properties(support/vectors.c PROPERTIES
  COMPILE_DEFINITIONS DEFAULT_VECTORS="${PROJECT_SOURCE_DIR}/../shared/vectors")

add_library(test_main OBJECT support/main.c)
target_link_libraries(test_main PUBLIC test_support)

foreach(source IN LISTS tests)
  string(REGEX REPLACE "/(test_)?(.*)\\.c$" "_\\2" name ${source})
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_main)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS unit TIMEOUT 600)
  if(source MATCHES "/vectors_")
    set_tests_properties(${name} PROPERTIES LABELS vectors SKIP_RETURN_CODE 77)
  endif()
endforeach()
