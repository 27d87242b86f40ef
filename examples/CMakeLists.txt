# ctest ignores the exit status of a test that has a pattern, so the pattern covers all of the output.
function(add_example name output)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE sealwire::sealwire)
  add_test(NAME example_${name} COMMAND ${name})
  set_tests_properties(example_${name} PROPERTIES LABELS example TIMEOUT 30 PASS_REGULAR_EXPRESSION "^${output}$")
endfunction()

add_example(subnetra_pair
"the spoke sends 61 bytes to peer 1
the hub delivers 25 bytes: hello
the hub drops a copy: drop_udp_replay
")

add_example(ofp_pair
"bob meets alice, whose agents number 0
alice meets bob, whose agents number 1
alice gets the reply: HELLO
")

add_example(xenia_pair
"a frame is held back: no consent yet
the request arrives: let me look at the printer
the approval arrives: go ahead
a frame arrives: out of paper
the revocation arrives: thank you
a frame is held back: revoked
")
