// The headrace program.
#include "host/cli/command_line.hpp"

int main(int argc, char** argv) { return headrace::cli::run_program({argv + 1, argv + argc}); }
