find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED)

pybind11_add_module(headrace_python NO_EXTRAS module.cpp)
target_link_libraries(headrace_python PRIVATE headrace_command_line)
target_compile_definitions(headrace_python PRIVATE HEADRACE_VERSION="${PROJECT_VERSION}")
# Nothing of ours may stand in for a symbol of another package in the process.
target_link_options(headrace_python PRIVATE LINKER:--exclude-libs,ALL)
headrace_warnings(headrace_python)
# It only passes arguments on, and pybind11 takes long to optimise.
target_compile_options(headrace_python PRIVATE $<$<CONFIG:Release>:-O1>)

# With PYTHONPATH=build/python, the package works without being installed.
set(package ${PROJECT_BINARY_DIR}/python/headrace)
set_target_properties(headrace_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/headrace headrace/*.py headrace/*.pyi)
foreach(script ${scripts})
  configure_file(headrace/${script} ${package}/${script} COPYONLY)
endforeach()
if(SKBUILD)
  install(TARGETS headrace_python DESTINATION headrace)
endif()
