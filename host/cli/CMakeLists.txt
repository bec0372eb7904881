find_package(CLI11 2.1 REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
add_library(headrace_command_line STATIC ${sources})
target_include_directories(headrace_command_line PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(headrace_command_line PRIVATE HEADRACE_VERSION="${PROJECT_VERSION}")
target_link_libraries(headrace_command_line PUBLIC headrace_jobs fmt::fmt nlohmann_json::nlohmann_json PRIVATE CLI11::CLI11)
headrace_warnings(headrace_command_line)
# Parsing arguments and printing take no time, and CLI11 takes long to optimise. Not -O0: the linker keeps the first
# copy of each template that it meets, so the libraries would run this one's slow copies of std::vector.
target_compile_options(headrace_command_line PRIVATE -Og)

add_executable(headrace_cli main.cpp)
set_target_properties(headrace_cli PROPERTIES OUTPUT_NAME headrace RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(headrace_cli PRIVATE headrace_command_line)
headrace_warnings(headrace_cli)

# Ninja already has a target of this name when the program is at the top of the build.
if(NOT (CMAKE_GENERATOR MATCHES Ninja AND PROJECT_IS_TOP_LEVEL))
  add_custom_target(headrace DEPENDS headrace_cli)
endif()
