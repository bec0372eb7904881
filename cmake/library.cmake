function(headrace_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -ffp-contract=off
                         $<$<BOOL:${HEADRACE_WARNINGS_AS_ERRORS}>:-Werror>)
  # GCC 12 sees overlapping copies in ordinary std::string code (its bug 105329).
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    target_compile_options(${target} PRIVATE -Wno-restrict)
  endif()
endfunction()

# headrace_library(NAME [FOLDERS folders...] [USES ours...] [LINKS others...] [HEADERS others...]): the static
# library headrace_NAME, from the .cpp files of those folders, or else of the calling folder and all below it. HEADERS
# are libraries with nothing to link, which an installed Headrace does not need.
function(headrace_library name)
  cmake_parse_arguments(arg "" "" "FOLDERS;USES;LINKS;HEADERS" ${ARGN})
  if(arg_FOLDERS)
    list(TRANSFORM arg_FOLDERS APPEND /*.cpp)
    file(GLOB sources CONFIGURE_DEPENDS ${arg_FOLDERS})
  else()
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  endif()
  list(TRANSFORM arg_USES PREPEND headrace_)
  add_library(headrace_${name} STATIC ${sources})
  target_compile_features(headrace_${name} PUBLIC cxx_std_20)
  target_include_directories(headrace_${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                             PRIVATE ${PROJECT_SOURCE_DIR})
  list(TRANSFORM arg_HEADERS REPLACE ".+" "$<BUILD_INTERFACE:\\0>")
  target_link_libraries(headrace_${name} PUBLIC ${arg_USES} PRIVATE fmt::fmt ${arg_LINKS} ${arg_HEADERS})
  headrace_warnings(headrace_${name})
endfunction()

# headrace_optimise_lightly(TARGET): for code that takes longer to compile than it ever takes to run.
function(headrace_optimise_lightly target)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
endfunction()

# headrace_embed(TARGET SYMBOL FILE): defines `const std::string_view headrace::SYMBOL` as the file's bytes, so
# that an installed program needs nothing from the source tree.
function(headrace_embed target symbol file)
  set(generated ${CMAKE_CURRENT_BINARY_DIR}/embedded/${symbol}.cpp)
  cmake_path(ABSOLUTE_PATH file)
  add_custom_command(OUTPUT ${generated} DEPENDS ${file} ${PROJECT_SOURCE_DIR}/cmake/embed.cmake VERBATIM
                     COMMAND ${CMAKE_COMMAND} -DSYMBOL=${symbol} -DINPUT=${file} -DOUTPUT=${generated}
                             -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
  target_sources(${target} PRIVATE ${generated})
  set_source_files_properties(${generated} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()

# headrace_embed_folder(TARGET SYMBOL FOLDER): the same for a folder of text files, as a std::map from their stems.
function(headrace_embed_folder target symbol folder)
  set(generated ${CMAKE_CURRENT_BINARY_DIR}/embedded/${symbol}.cpp)
  cmake_path(ABSOLUTE_PATH folder)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/*)
  add_custom_command(OUTPUT ${generated} DEPENDS ${files} ${PROJECT_SOURCE_DIR}/cmake/embed_folder.cmake VERBATIM
                     COMMAND ${CMAKE_COMMAND} -DSYMBOL=${symbol} -DFOLDER=${folder} -DOUTPUT=${generated}
                             -P ${PROJECT_SOURCE_DIR}/cmake/embed_folder.cmake)
  target_sources(${target} PRIVATE ${generated})
  set_source_files_properties(${generated} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()
