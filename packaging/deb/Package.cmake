set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The sealwire authors")
set(CPACK_PACKAGE_DESCRIPTION
    "The sealwire program joins machines and LANs into one encrypted network with
the Subnetra v1 protocol, and speaks Lewes, Xenia, LWF and OFP over the same
core. This package also holds the C library, its headers and systemd units.
It can be installed beside stock Subnetra.")
set(CPACK_SET_DESTDIR ON) # so that the templates see the real prefix
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/Policy.cmake)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_COMPRESSION_TYPE xz)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd) # for useradd
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS libvterm0) # which Xenia loads when it needs it
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
# A Lewes gateway runs wg, but recommending it would pull a kernel into a container. libpq5 is loaded by gateways
# that share a store, and libqrencode4 for --qr. The rest are for linking the static library.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "wireguard-tools, libpq5, libqrencode4, libsodium-dev, libjansson-dev, liblz4-dev, libbearssl-dev")
if(-lcrypto IN_LIST SEALWIRE_PRIVATE_LIBS)
  string(APPEND CPACK_DEBIAN_PACKAGE_SUGGESTS ", libssl-dev")
endif()
if(-lIPSec_MB IN_LIST SEALWIRE_PRIVATE_LIBS)
  string(APPEND CPACK_DEBIAN_PACKAGE_SUGGESTS ", libipsec-mb-dev")
endif()
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
foreach(name postinst prerm postrm triggers)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/${name})
endforeach()
include(CPack)
