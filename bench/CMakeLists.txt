add_executable(fir_bench fir.cpp fir_loops.cpp)
set_target_properties(fir_bench PROPERTIES OUTPUT_NAME fir UNITY_BUILD OFF)
target_include_directories(fir_bench PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(fir_bench PRIVATE headrace::headrace)
headrace_warnings(fir_bench)

# The plain loops get every flag that the emulator has, and -O3.
set(loop_options -O3 -march=native -fno-trapping-math -fno-math-errno)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  list(APPEND loop_options -mprefer-vector-width=512)
endif()
set_source_files_properties(fir_loops.cpp streams/classic_loops.cpp streams/varied_loops.cpp
                            PROPERTIES COMPILE_OPTIONS "${loop_options}")

add_executable(streams_bench streams/main.cpp streams/classic_races.cpp streams/varied_races.cpp
                             streams/classic_loops.cpp streams/varied_loops.cpp)
set_target_properties(streams_bench PROPERTIES OUTPUT_NAME streams)
target_include_directories(streams_bench PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(streams_bench PRIVATE headrace::headrace)
target_compile_options(streams_bench PRIVATE -O0)
headrace_warnings(streams_bench)

add_executable(off_chip_bench off_chip.cpp)
set_target_properties(off_chip_bench PROPERTIES OUTPUT_NAME off_chip)
target_include_directories(off_chip_bench PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(off_chip_bench PRIVATE headrace::headrace fmt::fmt)
target_compile_options(off_chip_bench PRIVATE -O0)
headrace_warnings(off_chip_bench)

add_library(peak MODULE peak.cpp)
headrace_warnings(peak)
target_compile_options(peak PRIVATE -O2 -march=native -ffp-contract=fast)
