headrace_layer(support)
