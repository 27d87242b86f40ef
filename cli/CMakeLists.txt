# All but main.c is a library, so that tests and fuzzers can link it.
file(GLOB sources CONFIGURE_DEPENDS *.c */*.c)
list(FILTER sources EXCLUDE REGEX "/cli/main\\.c$")
if(SEALWIRE_ROUTER)
  list(FILTER sources EXCLUDE REGEX "/cli/(enrol|lewes|lwf|ofp|xenia)/[^/]+$")
endif()
sealwire_packet_path(subnetra/pump.c subnetra/worker.c)
add_library(sealwire_cli STATIC ${sources})
target_link_libraries(sealwire_cli PUBLIC sealwire_os PkgConfig::jansson)

if(NOT SEALWIRE_ROUTER)
  find_package(Threads REQUIRED)
  pkg_check_modules(sqlite REQUIRED IMPORTED_TARGET GLOBAL sqlite3)
  pkg_check_modules(pq REQUIRED libpq) # for its header: it is loaded only when a config names it
  target_include_directories(sealwire_cli SYSTEM PRIVATE ${pq_INCLUDE_DIRS})
  target_link_libraries(sealwire_cli PUBLIC Threads::Threads PkgConfig::sqlite ${CMAKE_DL_LIBS})
endif()

add_executable(sealwire main.c)
target_link_libraries(sealwire PRIVATE sealwire_cli)
set_target_properties(sealwire PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
