include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(libraries support lang kernels manager emulator rtl host)
list(TRANSFORM libraries PREPEND headrace_)
install(TARGETS headrace_framework ${libraries} EXPORT headrace-targets
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/headrace TYPE INCLUDE)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/headrace)
install(EXPORT headrace-targets NAMESPACE headrace:: DESTINATION ${package_folder})
write_basic_package_version_file(headrace-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES cmake/headrace-config.cmake ${PROJECT_BINARY_DIR}/headrace-config-version.cmake
        DESTINATION ${package_folder})

# Laid out as in the checkout, so that links between the pages hold.
set(manual_folder ${CMAKE_INSTALL_DATAROOTDIR}/doc/headrace)
file(GLOB front_pages CONFIGURE_DEPENDS README.md)
install(FILES ${front_pages} DESTINATION ${manual_folder})
install(DIRECTORY docs examples DESTINATION ${manual_folder})

if(HEADRACE_BUILD_PROGRAM)
  set(libraries datasets layers import engines jobs network)
  list(TRANSFORM libraries PREPEND headrace_)
  install(TARGETS ${libraries} EXPORT headrace-network-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT headrace-network-targets NAMESPACE headrace:: DESTINATION ${package_folder})
  install(TARGETS headrace_cli)
  install(FILES datasets/synthetic_llp_weights.h5 DESTINATION ${CMAKE_INSTALL_DATADIR}/headrace)
endif()
