#pragma once

#include "common/catch.hpp"
#include "kibu/kokkos/views.hpp"

namespace kibu::test {

inline void start_kokkos() {
  if (Kokkos::is_initialized()) return;
  kokkos::initialize(2, 0);
  REQUIRE(std::atexit([] { Kokkos::finalize(); }) == 0);
}

}  // namespace kibu::test
