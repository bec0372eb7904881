option(HEADRACE_NATIVE "Build the float reference for this machine's processor" ON)

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(Threads REQUIRED)
find_package(yaml-cpp REQUIRED)

headrace_library(network FOLDERS ir precision plan lower USES kernels manager datasets LINKS Eigen3::Eigen nlohmann_json::nlohmann_json Threads::Threads
               yaml-cpp)

# The reference is also the emulator's speed baseline, so it gets the emulator's advantages. GCC 12 warns falsely
# about its own AVX-512 intrinsics.
set(reference_options -O3 -fno-trapping-math $<$<BOOL:${HEADRACE_NATIVE}>:-march=native>
                      $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
set_source_files_properties(ir/reference.cpp PROPERTIES COMPILE_OPTIONS "${reference_options}"
                            SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)

add_subdirectory(import)
