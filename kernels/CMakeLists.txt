headrace_layer(kernels USES lang)
