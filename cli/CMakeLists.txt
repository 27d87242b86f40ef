# All but main.c is a library, so that tests and fuzzers can link it.
file(GLOB sources CONFIGURE_DEPENDS *.c */*.c)
list(FILTER sources EXCLUDE REGEX "/cli/main\\.c$")
if(SEALWIRE_ROUTER)
  list(FILTER sources EXCLUDE REGEX "/cli/(lewes|lwf|ofp|xenia)/[^/]+$")
endif()
add_library(sealwire_cli STATIC ${sources})
target_link_libraries(sealwire_cli PUBLIC sealwire_services)
if(NOT SEALWIRE_ROUTER)
  pkg_check_modules(qrencode REQUIRED libqrencode) # for its header: it is loaded only to print a code
  target_include_directories(sealwire_cli SYSTEM PRIVATE ${qrencode_INCLUDE_DIRS})
endif()

add_executable(sealwire main.c)
target_link_libraries(sealwire PRIVATE sealwire_cli)
set_target_properties(sealwire PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
