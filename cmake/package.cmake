set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The Headrace project")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "The headrace program, and the headers, libraries and CMake package for writing kernels.")

set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# Emulators are compiled at run time. A kernel author's program links to fmt and TBB.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "g++, libfmt-dev (>= 9), libtbb-dev (>= 2021)")
# Only simulation and synthesis need these.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "verilator (>= 5), yosys")
# Only a program that links to headrace::network, or includes xtensor.hpp, needs these libraries.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, graphviz, libhdf5-dev, liblzma-dev, libonnx-dev, libprotobuf-dev, \
libpugixml-dev, libxtensor-dev, libyaml-cpp-dev, libzip-dev, zlib1g-dev")

# Such a package may not run on another processor, so its name says so.
if(HEADRACE_NATIVE)
  set(CPACK_DEBIAN_PACKAGE_VERSION ${PROJECT_VERSION}+native)
endif()

include(CPack)
