# Builds the library that reads and writes files of events.
find_package(HDF5 1.10 REQUIRED COMPONENTS C)
find_package(Protobuf REQUIRED)
find_package(ONNX REQUIRED)
find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(xtensor REQUIRED)
# Debian's libzip CMake package demands the libzip command-line tools too.
find_library(ZIP_LIBRARY zip REQUIRED)

headrace_library(datasets USES support LINKS hdf5::hdf5 onnx_proto ${ZIP_LIBRARY} ZLIB::ZLIB LibLZMA::LibLZMA
                 $<BUILD_INTERFACE:xtensor>)
