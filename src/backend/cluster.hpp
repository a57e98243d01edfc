#pragma once

#include <functional>
#include <memory>

#include "boundary/cluster.hpp"
#include "kibu/io.hpp"

namespace kibu::backend {

/// The rank that a launcher's environment gives this process; 0 without one.
int launcher_rank();

/// Starts MPI if a launcher started several processes; otherwise a single process, at no cost.
std::unique_ptr<boundary::Cluster> join_cluster();

/// Runs work that needs no other rank. If it throws a kibu::Error on any rank, all throw that one.
void on_each_rank(const Communicator& ranks, const std::function<void()>& work);
void on_first_rank(const Communicator& ranks, const std::function<void()>& work);

/// Rank 0 reads the file and sends it to the others.
Source fetch(const Communicator& ranks, const std::string& path);

/// Every rank's strings, in rank order, on rank 0.
std::vector<std::vector<std::string>> gather_strings(const Communicator& ranks, std::vector<std::string> own);

}  // namespace kibu::backend
