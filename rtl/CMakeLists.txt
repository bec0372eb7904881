find_package(nlohmann_json 3.11 REQUIRED)

headrace_library(rtl USES manager HEADERS nlohmann_json::nlohmann_json)
headrace_optimise_lightly(headrace_rtl)
headrace_embed_folder(headrace_rtl kVerilogParts verilog/parts)
headrace_embed_folder(headrace_rtl kHarnessHeaders sim/harness)
headrace_embed_folder(headrace_rtl kCellModels synth/cells)
headrace_embed_folder(headrace_rtl kDriverTexts board/driver)
