headrace_layer(lang USES support)
