#pragma once

#include <functional>
#include <memory>

#include "kibu/communicator.hpp"
#include "kibu/io.hpp"

namespace kibu::backend {

/// All processes that a launcher started. It lives in a module of its own, so that kibu runs without MPI.
class Cluster : public Communicator {
 public:
  /// Leaves MPI once every rank has called this with the same status, and returns true. Returns false if some
  /// do not, which means that this rank failed alone; then the caller says why and aborts.
  virtual bool leave(int /*status*/) { return true; }
  virtual void abort(int /*status*/) {}
};

/// The rank that a launcher's environment gives this process; 0 without one.
int launcher_rank();

/// Starts MPI if a launcher started several processes; otherwise a single process, at no cost.
std::unique_ptr<Cluster> join_cluster();

/// Runs work that needs no other rank. If it throws a kibu::Error on any rank, all throw that one.
void on_each_rank(const Communicator& ranks, const std::function<void()>& work);
void on_first_rank(const Communicator& ranks, const std::function<void()>& work);

/// Rank 0 reads the file and sends it to the others.
Source fetch(const Communicator& ranks, const std::string& path);

/// Every rank's strings, in rank order, on rank 0.
std::vector<std::vector<std::string>> gather_strings(const Communicator& ranks, std::vector<std::string> own);

}  // namespace kibu::backend
