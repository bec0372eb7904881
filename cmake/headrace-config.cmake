# The libraries are static, so a program that uses them links to these too.
include(CMakeFindDependencyMacro)
find_dependency(fmt 9)
find_dependency(Threads)
find_dependency(TBB 2021)

include(${CMAKE_CURRENT_LIST_DIR}/headrace-targets.cmake)
