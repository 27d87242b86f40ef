file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
if(SEALWIRE_ROUTER)
  list(FILTER sources EXCLUDE REGEX "/services/(lewes|lwf|ofp|xenia)/")
endif()
sealwire_packet_path(subnetra/packet/*.c)
add_library(sealwire_services STATIC ${sources})
target_link_libraries(sealwire_services PUBLIC sealwire_runtime)

if(NOT SEALWIRE_ROUTER)
  pkg_check_modules(vterm REQUIRED vterm) # for its header: it is loaded only when Xenia has a screen to model
  target_include_directories(sealwire_services SYSTEM PRIVATE ${vterm_INCLUDE_DIRS})
endif()
