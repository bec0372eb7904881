# CTest runs this last. A suite that passes may have skipped some of its tests, and CTest would not say.
if(EXISTS $ENV{HEADRACE_SKIP_LOG})
  file(READ $ENV{HEADRACE_SKIP_LOG} text)
  string(REPLACE ";" "," text "${text}") # A semicolon would split a line in two.
  string(REGEX MATCHALL "[^\n]+" skips "${text}")
  list(REMOVE_DUPLICATES skips)
  list(SORT skips)
  list(LENGTH skips count)
  list(JOIN skips "\n  " lines)
  message("Skipped, in whole or in part: ${count} tests. scripts/test --long runs the long ones.\n  ${lines}")
endif()
