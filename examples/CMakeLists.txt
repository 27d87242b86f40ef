add_executable(subnetra_pair subnetra_pair.c)
target_link_libraries(subnetra_pair PRIVATE sealwire::sealwire)

# ctest ignores the exit status of a test that has a pattern, so the pattern covers all of the output.
add_test(NAME example_subnetra_pair COMMAND subnetra_pair)
set_tests_properties(example_subnetra_pair PROPERTIES LABELS example TIMEOUT 30 PASS_REGULAR_EXPRESSION
"^the spoke sends 61 bytes to peer 1
the hub delivers 25 bytes: hello
the hub drops a copy: drop_udp_replay
$")
