# The libraries are static, so a program that uses them links to these too.
include(CMakeFindDependencyMacro)
find_dependency(fmt 9)
find_dependency(Threads)
find_dependency(TBB 2021)

include(${CMAKE_CURRENT_LIST_DIR}/headrace-targets.cmake)

# headrace::network needs far more, so it is looked for only on request.
foreach(headrace_component ${headrace_FIND_COMPONENTS})
  set(headrace_targets ${CMAKE_CURRENT_LIST_DIR}/headrace-${headrace_component}-targets.cmake)
  if(headrace_component STREQUAL "network" AND EXISTS ${headrace_targets})
    enable_language(C) # FindHDF5 compiles a C program.
    find_dependency(HDF5 1.10 COMPONENTS C)
    find_dependency(Protobuf)
    find_dependency(ONNX)
    find_dependency(ZLIB)
    find_dependency(LibLZMA)
    find_dependency(yaml-cpp)
    include(${headrace_targets})
    set(headrace_network_FOUND TRUE)
  elseif(headrace_FIND_REQUIRED_${headrace_component})
    set(headrace_FOUND FALSE)
    set(headrace_NOT_FOUND_MESSAGE "This Headrace has no component '${headrace_component}'. One that was built with "
                                   "HEADRACE_BUILD_PROGRAM has 'network'.")
  endif()
endforeach()
