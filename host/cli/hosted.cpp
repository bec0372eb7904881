#include "host/cli/hosted.hpp"

namespace headrace::cli {

std::optional<HostedProgram> load_hosted_program(const std::filesystem::path& /*directory*/) { return std::nullopt; }

}  // namespace headrace::cli
