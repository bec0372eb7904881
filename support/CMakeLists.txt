find_package(Threads REQUIRED)

headrace_library(support LINKS Threads::Threads)
