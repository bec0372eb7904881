headrace_library(lang USES support)
