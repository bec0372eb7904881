headrace_library(kernels USES lang)
