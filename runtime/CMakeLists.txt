pkg_check_modules(event REQUIRED IMPORTED_TARGET GLOBAL libevent_extra libevent_core)

file(GLOB sources CONFIGURE_DEPENDS *.c)
if(SEALWIRE_ROUTER)
  list(FILTER sources EXCLUDE REGEX "/(sqlite|postgres|pool)\\.c$")
endif()
add_library(sealwire_runtime STATIC ${sources})
target_link_libraries(sealwire_runtime PUBLIC sealwire_os PkgConfig::event PkgConfig::jansson)

if(NOT SEALWIRE_ROUTER)
  find_package(Threads REQUIRED)
  pkg_check_modules(sqlite REQUIRED IMPORTED_TARGET GLOBAL sqlite3)
  pkg_check_modules(pq REQUIRED libpq) # for its header: it is loaded only when a config names it
  target_include_directories(sealwire_runtime SYSTEM PUBLIC ${pq_INCLUDE_DIRS})
  target_link_libraries(sealwire_runtime PUBLIC Threads::Threads PkgConfig::sqlite ${CMAKE_DL_LIBS})
endif()
