find_package(nlohmann_json 3.11 REQUIRED)
find_package(Threads REQUIRED)

# Sessions and design directories, which a kernel's author needs too.
headrace_library(host FOLDERS . off_chip report/page USES emulator rtl HEADERS nlohmann_json::nlohmann_json)
target_compile_options(headrace_host PRIVATE -fopenmp-simd) # It shares conversions with the emulator's runtime.
if(HEADRACE_BUILD_PROGRAM)
  headrace_library(jobs FOLDERS build run verify report USES engines LINKS Threads::Threads HEADERS nlohmann_json::nlohmann_json)
  headrace_optimise_lightly(headrace_jobs)
  # They read every input of a run, and clear every output.
  set_source_files_properties(run/backends.cpp run/saturation.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS
                              "-O3;$<$<BOOL:${HEADRACE_NATIVE}>:-march=native>")
  add_subdirectory(cli)
endif()
if(HEADRACE_BUILD_PYTHON)
  add_subdirectory(python)
endif()
