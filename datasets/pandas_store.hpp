// Reads the frames of a pandas HDF5 store as tables.
#pragma once

#include "datasets/hdf5_file.hpp"

namespace headrace::datasets {

/// The file with each frame as one array, named by its key, in place of the datasets that pandas spreads it over.
/// No one dataset is the frame, as a block holds only the columns of one type. Any other file comes back as it is.
std::unique_ptr<DataFile> with_pandas_frames(std::unique_ptr<Hdf5File> file);

}  // namespace headrace::datasets
