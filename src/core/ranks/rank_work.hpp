#pragma once

#include <functional>

#include "kibu/communicator.hpp"

namespace kibu {

/// Runs work that needs no other rank. If it throws a kibu::Error on any rank, all throw that one.
void on_each_rank(const Communicator& ranks, const std::function<void()>& work);
void on_first_rank(const Communicator& ranks, const std::function<void()>& work);

/// Every rank's strings, in rank order, on rank 0.
std::vector<std::vector<std::string>> gather_strings(const Communicator& ranks, std::vector<std::string> own);

}  // namespace kibu
