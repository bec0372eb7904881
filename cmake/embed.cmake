file(READ ${INPUT} hex HEX)
file(SIZE ${INPUT} size)
string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
file(WRITE ${OUTPUT} "#include <string_view>
namespace headrace {
extern const std::string_view ${SYMBOL};
const std::string_view ${SYMBOL}(\"${escaped}\", ${size});
}
")
