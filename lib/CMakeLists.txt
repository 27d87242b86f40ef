pkg_check_modules(sodium REQUIRED IMPORTED_TARGET GLOBAL libsodium)
pkg_check_modules(jansson REQUIRED IMPORTED_TARGET GLOBAL jansson>=2.11)
set(dependencies PkgConfig::sodium PkgConfig::jansson)

file(GLOB sources CONFIGURE_DEPENDS core/*.c crypto/*.c subnetra/*.c)
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(FILTER sources EXCLUDE REGEX "_avx[0-9]+\\.c$")
elseif(SEALWIRE_IPSEC_MB AND NOT SEALWIRE_ROUTER)
  find_library(IPSEC_MB_LIBRARY IPSec_MB)
endif()
if(SEALWIRE_IPSEC_MB AND IPSEC_MB_LIBRARY)
  list(APPEND dependencies ${IPSEC_MB_LIBRARY})
  set(SEALWIRE_PRIVATE_LIBS -lIPSec_MB PARENT_SCOPE)
  set_source_files_properties(crypto/aead.c PROPERTIES COMPILE_DEFINITIONS SW_HAVE_IPSEC_MB)
else()
  list(FILTER sources EXCLUDE REGEX "_ipsec_mb\\.c$")
endif()

add_library(sealwire_objects OBJECT ${sources})
target_include_directories(sealwire_objects PRIVATE . ../include)
target_link_libraries(sealwire_objects PRIVATE ${dependencies})

function(add_sealwire_library target kind alias)
  add_library(${target} ${kind} $<TARGET_OBJECTS:sealwire_objects>)
  add_library(sealwire::${alias} ALIAS ${target})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                              $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${target} PRIVATE ${dependencies})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME sealwire EXPORT_NAME ${alias} VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endfunction()

add_sealwire_library(sealwire_static STATIC static)
if(NOT SEALWIRE_ROUTER)
  add_sealwire_library(sealwire_shared SHARED sealwire)
endif()
