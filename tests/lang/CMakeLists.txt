find_library(GMP_LIBRARY gmp REQUIRED)
find_library(GMPXX_LIBRARY gmpxx REQUIRED)
find_library(MPFR_LIBRARY mpfr REQUIRED)
headrace_test(lang headrace_host ${MPFR_LIBRARY} ${GMPXX_LIBRARY} ${GMP_LIBRARY})
