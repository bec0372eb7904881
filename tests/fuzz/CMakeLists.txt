add_library(fuzz_support STATIC random_kernel.cpp random_design.cpp cross_check.cpp)
target_include_directories(fuzz_support PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(fuzz_support PUBLIC headrace_host fmt::fmt)
target_compile_options(fuzz_support PUBLIC -O0)
headrace_warnings(fuzz_support)

add_executable(fuzz campaign.cpp)
target_link_libraries(fuzz PRIVATE fuzz_support)
headrace_warnings(fuzz)

headrace_test(fuzz fuzz_support)
set_target_properties(fuzz_tests PROPERTIES SOURCES fuzz_test.cpp)
target_compile_definitions(fuzz_tests PRIVATE FUZZ_CASES="${CMAKE_CURRENT_SOURCE_DIR}/cases")
