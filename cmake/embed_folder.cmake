file(GLOB inputs ${FOLDER}/*)
foreach(input ${inputs})
  cmake_path(GET input STEM stem)
  file(READ ${input} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND entries "{\"${stem}\", \"${escaped}\"},\n")
endforeach()
file(WRITE ${OUTPUT} "#include <map>
#include <string_view>
namespace headrace {
extern const std::map<std::string_view, std::string_view> ${SYMBOL};
const std::map<std::string_view, std::string_view> ${SYMBOL}{\n${entries}};
}
")
