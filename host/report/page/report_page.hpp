// A design directory's report.html.
#pragma once

#include <string>

#include "headrace/design.hpp"
#include "support/files.hpp"

namespace headrace {

/// One self-contained HTML page. `findings` may hold "verify.json", "synth.json" and "route.json", as those commands
/// print them, and "overlay.json".
std::string report_page(const Design& design, const FileSet& findings);

/// Keeps a command's findings under report/ in a loaded design's directory, and writes report.html anew.
void add_to_report(const Design& design, const std::string& command, const std::string& json);

}  // namespace headrace
