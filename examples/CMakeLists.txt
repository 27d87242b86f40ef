# Each NAME.c is a program, and a test that wants what tests/examples/NAME.txt matches. ctest ignores the exit
# status of a test that has a pattern, so the pattern covers all of the output.
file(GLOB sources CONFIGURE_DEPENDS *.c)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  file(READ ../tests/examples/${name}.txt output)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE sealwire::sealwire)
  add_test(NAME example_${name} COMMAND ${name})
  set_tests_properties(example_${name} PROPERTIES LABELS example TIMEOUT 30 PASS_REGULAR_EXPRESSION "^${output}$")
endforeach()
