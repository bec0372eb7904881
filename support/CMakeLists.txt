find_package(Threads REQUIRED)

headrace_layer(support LINKS Threads::Threads)
