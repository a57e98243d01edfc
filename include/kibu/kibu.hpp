#pragma once

#include "kibu/backends.hpp"
#include "kibu/io.hpp"
#include "kibu/mitigate.hpp"
#include "kibu/version.hpp"

/// @namespace kibu
/// The library, which needs no Kokkos.
