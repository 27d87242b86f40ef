# These apply to this directory and those below it, and never to a project that includes ours.
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ${PROJECT_IS_TOP_LEVEL})

add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wvla -Wstrict-prototypes -Wmissing-prototypes
                    -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
add_link_options(LINKER:--as-needed)

# Hardening. tests/e2e/install/test_deb.py looks for its marks in the package.
add_compile_options(-Werror=format-security -fstack-protector-strong -fstack-clash-protection)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_compile_options(-fcf-protection)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  add_compile_options(-mbranch-protection=standard)
endif()
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack)
if(NOT SEALWIRE_SANITIZE)
  include(CheckPIESupported)
  check_pie_supported()
endif()

if(SEALWIRE_WERROR)
  add_compile_options(-Werror)
endif()

if(SEALWIRE_SANITIZE)
  add_compile_definitions(SW_SANITIZED)
  add_compile_options(-UNDEBUG -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  # Relocating the sanitizers' tables would take a quarter of each start, and the tests start thousands of times.
  add_link_options(-fsanitize=address,undefined $<$<STREQUAL:$<TARGET_PROPERTY:TYPE>,EXECUTABLE>:-no-pie>)
  if(CMAKE_C_COMPILER_ID STREQUAL "Clang")
    add_compile_options(-fsanitize=fuzzer-no-link)
    include(CheckLinkerFlag)
    check_linker_flag(C -fuse-ld=lld HAVE_LLD)
    if(HAVE_LLD) # every test links the sanitizers' runtime, at which it is several times faster
      add_link_options(-fuse-ld=lld)
    endif()
  endif()
elseif(CMAKE_BUILD_TYPE MATCHES "Rel")
  add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
endif()

if(SEALWIRE_ROUTER)
  include(${CMAKE_CURRENT_LIST_DIR}/Router.cmake)
endif()

# Names the sources that packets pass through. The router build compiles these for speed and the rest for size.
function(sealwire_packet_path)
  if(SEALWIRE_ROUTER)
    file(GLOB files ${ARGN})
    set_property(SOURCE ${files} APPEND PROPERTY COMPILE_OPTIONS -O2)
  endif()
endfunction()
