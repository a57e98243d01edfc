#pragma once

#include "kibu/io.hpp"

namespace kibu::config {

/// Rank 0 reads the file and sends it to the others.
Source fetch(const Communicator& ranks, const std::string& path);

}  // namespace kibu::config
