#pragma once

#include "kibu/counts.hpp"
#include "runtime/selection.hpp"

namespace kibu {

/// Whether it is worth waking other threads, or starting a GPU.
backend::Size size_of(const Counts& counts, const Options& options, int resamples);

}  // namespace kibu
