pkg_check_modules(seccomp REQUIRED IMPORTED_TARGET GLOBAL libseccomp)

file(GLOB sources CONFIGURE_DEPENDS *.c)
sealwire_packet_path(offload.c socket.c tun.c udp*.c)
add_library(sealwire_os STATIC ${sources})
target_include_directories(sealwire_os PUBLIC .. ../lib)
target_link_libraries(sealwire_os PUBLIC sealwire_static PRIVATE PkgConfig::seccomp)
