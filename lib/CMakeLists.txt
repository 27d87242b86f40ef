pkg_check_modules(sodium REQUIRED IMPORTED_TARGET GLOBAL libsodium)
pkg_check_modules(jansson REQUIRED IMPORTED_TARGET GLOBAL jansson>=2.11)
set(dependencies PkgConfig::sodium PkgConfig::jansson)
# The same as linker flags, for the installed packages: a user of the shared library needs no more than ours.
set(private_libs ${sodium_STATIC_LDFLAGS} ${jansson_STATIC_LDFLAGS})

file(GLOB sources CONFIGURE_DEPENDS */*.c crypto/mlkem/*.c)
if(SEALWIRE_ROUTER)
  list(FILTER sources EXCLUDE REGEX "/lib/(ofp|xenia|crypto/mlkem)/[^/]+$")
else()
  pkg_check_modules(lz4 REQUIRED IMPORTED_TARGET GLOBAL liblz4)
  list(APPEND dependencies PkgConfig::lz4)
  list(APPEND private_libs ${lz4_STATIC_LDFLAGS})
endif()

if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(FILTER sources EXCLUDE REGEX "_avx[0-9]+\\.c$")
elseif(SEALWIRE_IPSEC_MB AND NOT SEALWIRE_ROUTER)
  find_library(IPSEC_MB_LIBRARY IPSec_MB)
endif()
if(SEALWIRE_IPSEC_MB AND IPSEC_MB_LIBRARY)
  list(APPEND dependencies ${IPSEC_MB_LIBRARY})
  list(APPEND private_libs -lIPSec_MB)
  set_source_files_properties(crypto/aead.c PROPERTIES COMPILE_DEFINITIONS SW_HAVE_IPSEC_MB)
else()
  list(FILTER sources EXCLUDE REGEX "_ipsec_mb\\.c$")
endif()
list(REMOVE_DUPLICATES private_libs)
set(SEALWIRE_PRIVATE_LIBS ${private_libs} PARENT_SCOPE)
sealwire_packet_path(core/checksum.c core/map.c crypto/*.c subnetra/egress.c subnetra/identify.c
                     subnetra/ingress.c subnetra/link.c subnetra/outbox.c subnetra/peers.c subnetra/policy.c)

add_library(sealwire_objects OBJECT ${sources})
target_include_directories(sealwire_objects PRIVATE . ../include)
target_link_libraries(sealwire_objects PRIVATE ${dependencies})

function(add_sealwire_library target kind alias)
  add_library(${target} ${kind} $<TARGET_OBJECTS:sealwire_objects>)
  add_library(sealwire::${alias} ALIAS ${target})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                              $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  list(TRANSFORM dependencies REPLACE ".+" "$<BUILD_INTERFACE:\\0>")
  list(TRANSFORM private_libs REPLACE ".+" "$<INSTALL_INTERFACE:\\0>")
  target_link_libraries(${target} PRIVATE ${dependencies} ${private_libs})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME sealwire EXPORT_NAME ${alias} VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endfunction()

add_sealwire_library(sealwire_static STATIC static)
if(NOT SEALWIRE_ROUTER)
  add_sealwire_library(sealwire_shared SHARED sealwire)
  if(NOT SEALWIRE_PROGRAM) # which otherwise has this name
    add_library(sealwire ALIAS sealwire_shared)
  endif()
endif()
