option(HEADRACE_NATIVE "Build the float reference for this machine's processor" ON)

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(ONNX REQUIRED)
find_package(Protobuf REQUIRED)
find_package(pugixml REQUIRED)
find_package(Threads REQUIRED)
find_package(xtensor REQUIRED)
find_package(yaml-cpp REQUIRED)

# Each file in layers/ is a kind of layer, such as ArgMax in arg_max.hpp. No list of them is kept by hand.
file(GLOB kinds CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/layers layers/*.hpp)
list(TRANSFORM kinds REPLACE "\\.hpp$" "")
foreach(kind ${kinds})
  set(type "")
  string(REPLACE _ ";" words ${kind})
  foreach(word ${words})
    string(SUBSTRING ${word} 0 1 initial)
    string(SUBSTRING ${word} 1 -1 rest)
    string(TOUPPER ${initial} initial)
    string(APPEND type ${initial}${rest})
  endforeach()
  string(APPEND kind_includes "#include \"network/layers/${kind}.hpp\"\n")
  string(APPEND kind_list " X(${kind}, ${type})")
endforeach()
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/generated/network/all_layers.hpp
     CONTENT "#pragma once\n${kind_includes}#define HEADRACE_LAYER_KINDS(X)${kind_list}\n" @ONLY)

headrace_library(layers FOLDERS ir precision plan lower USES kernels host datasets LINKS Threads::Threads yaml-cpp
                 HEADERS Eigen3::Eigen nlohmann_json::nlohmann_json)
target_include_directories(headrace_layers PUBLIC $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/generated>)
target_link_libraries(headrace_layers PUBLIC $<BUILD_INTERFACE:xtensor>)

# The reference is also the emulator's speed baseline, so it gets the emulator's advantages. GCC 12 warns falsely
# about its own AVX-512 intrinsics.
set(reference_options -fno-trapping-math $<$<BOOL:${HEADRACE_NATIVE}>:-march=native>
                      $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
set_source_files_properties(ir/reference.cpp PROPERTIES COMPILE_OPTIONS "-O3;${reference_options}"
                            SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(ir/layer_registry.cpp PROPERTIES COMPILE_OPTIONS "-ftree-vectorize;${reference_options}"
                            SKIP_UNITY_BUILD_INCLUSION ON)

headrace_library(import FOLDERS . import import/hgq import/trees reload USES layers LINKS onnx_proto pugixml::pugixml
                 HEADERS nlohmann_json::nlohmann_json)
headrace_optimise_lightly(headrace_import)
