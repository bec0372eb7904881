headrace_layer(host USES emulator rtl)
if(HEADRACE_BUILD_PROGRAM)
  add_subdirectory(cli)
endif()
