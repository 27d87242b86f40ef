# Brings the staged files into line with Debian's policy.
set(usr "${CPACK_TEMPORARY_DIRECTORY}${CPACK_INSTALL_PREFIX}")
file(RENAME "${usr}/share/doc/sealwire/LICENSE" "${usr}/share/doc/sealwire/copyright")
set(bearssl /usr/share/doc/libbearssl-dev/copyright)
if(EXISTS ${bearssl})
  file(READ ${bearssl} notice)
  file(APPEND "${usr}/share/doc/sealwire/copyright" "\nThe program and the shared library hold parts of BearSSL:\n\n${notice}")
endif()
file(RENAME "${usr}/share/zsh/site-functions" "${usr}/share/zsh/vendor-completions")

file(GLOB pages "${usr}/share/man/man1/*.1")
execute_process(COMMAND gzip -9n ${pages} COMMAND_ERROR_IS_FATAL ANY)
file(GLOB_RECURSE archives "${usr}/*.a")
execute_process(COMMAND strip --strip-debug --enable-deterministic-archives ${archives} COMMAND_ERROR_IS_FATAL ANY)
# Whatever the umask of the build was.
execute_process(COMMAND chmod -R u=rwX,go=rX "${CPACK_TEMPORARY_DIRECTORY}" COMMAND_ERROR_IS_FATAL ANY)
