find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter)

# The projects that these tests build get our flags, as sanitized libraries link only into sanitized programs.
set(environment "CXX=${CMAKE_CXX_COMPILER}" "CXXFLAGS=${CMAKE_CXX_FLAGS}" "CMAKE_GENERATOR=${CMAKE_GENERATOR}"
                "HEADRACE_BUILD=${PROJECT_BINARY_DIR}" PYTHONDONTWRITEBYTECODE=1)
set(suites separate_sources subproject)
if(HEADRACE_INSTALL)
  list(APPEND suites install deb)
endif()
foreach(suite ${suites})
  headrace_python_test(${suite} ${Python3_EXECUTABLE} ${suite}_test ${environment})
endforeach()
if(HEADRACE_INSTALL)
  # Both write install manifests into the build tree.
  set_tests_properties(install deb PROPERTIES RESOURCE_LOCK install_manifest)
endif()
