#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace kibu {

/// What cooperating processes need from each other. This base class is the single process.
class Communicator {
 public:
  Communicator() = default;
  Communicator(const Communicator&) = delete;
  Communicator& operator=(const Communicator&) = delete;
  virtual ~Communicator() = default;

  /// This process's number, from 0.
  virtual int rank() const { return 0; }
  /// The number of processes.
  virtual int size() const { return 1; }
  /// The same, counting only the processes on this node.
  virtual int node_rank() const { return 0; }
  /// The number of processes on this node.
  virtual int node_size() const { return 1; }
  /// Whether `sum` takes pointers to the memory of this back end ("cuda" or "hip").
  virtual bool takes_device_memory(const std::string& /*backend*/) const { return false; }

  /// Element by element over all ranks, in place. Every rank gets the same result.
  virtual void sum(double* /*values*/, std::size_t /*count*/) const {}
  /// As `sum`, for the largest value.
  virtual void max(double* /*values*/, std::size_t /*count*/) const {}
  /// Replaces `bytes` by those of rank `from`.
  virtual void broadcast(std::string& /*bytes*/, int /*from*/) const {}
  /// Every rank's bytes, in rank order, on rank 0; nothing on the others.
  virtual std::vector<std::string> gather(std::string bytes) const { return {std::move(bytes)}; }

  /// The sum of one value from each rank.
  double sum_of(double value) const {
    sum(&value, 1);
    return value;
  }
  /// The largest of one value from each rank.
  double max_of(double value) const {
    max(&value, 1);
    return value;
  }

  /// The communicator of a process that works alone.
  static const Communicator& single() {
    static const Communicator alone;
    return alone;
  }
};

/// One rank working by itself, which still shares its node's cores, memory and GPUs with the others.
class RankAlone final : public Communicator {
 public:
  /// Takes its place on the node from these ranks.
  explicit RankAlone(const Communicator& ranks)
      : node_rank_(ranks.node_rank()), node_size_(ranks.node_size()) {}

  int node_rank() const override { return node_rank_; }
  int node_size() const override { return node_size_; }

 private:
  int node_rank_;
  int node_size_;
};

}  // namespace kibu
