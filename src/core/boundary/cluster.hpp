#pragma once

#include "kibu/communicator.hpp"

namespace kibu::boundary {

/// All processes that a launcher started. It lives in a module of its own, so that kibu runs without MPI.
class Cluster : public Communicator {
 public:
  /// Leaves MPI once every rank has called this with the same status, and returns true. Returns false if some
  /// do not, which means that this rank failed alone; then the caller says why and aborts.
  virtual bool leave(int /*status*/) { return true; }
  virtual void abort(int /*status*/) {}
};

}  // namespace kibu::boundary
