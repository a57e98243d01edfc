#pragma once

#include "backend/module.hpp"

namespace kibu::solver {

using SessionPointer = std::unique_ptr<backend::Session>;

SessionPointer open_full(const backend::Problem& problem, const Communicator& ranks,
                         backend::Monitor& monitor);
SessionPointer open_reduced(const backend::Problem& problem, const Communicator& ranks,
                            backend::Monitor& monitor);
/// For the inverse, the measurement's blocks hold the inverted matrices.
SessionPointer open_inverse(const backend::Problem& problem);
SessionPointer open_m3(const backend::Problem& problem, backend::Monitor& monitor);

}  // namespace kibu::solver
