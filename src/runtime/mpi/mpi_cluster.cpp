#include <algorithm>
#include <array>
#include <chrono>
#include <cstring>
#include <thread>

#include <mpi.h>
#if __has_include(<mpi-ext.h>)
#include <mpi-ext.h>
#endif

#include "core/boundary/module.hpp"

namespace kibu::boundary {
namespace {

/// MPI counts are ints, so long messages go in pieces.
template <class Send>
void in_pieces(std::size_t count, Send send) {
  constexpr std::size_t piece = std::size_t{1} << 28;
  for (std::size_t at = 0; at < count; at += piece) send(at, static_cast<int>(std::min(piece, count - at)));
}

class MpiCluster final : public Cluster {
 public:
  MpiCluster() {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
    MPI_Comm node = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &node);
    MPI_Comm_rank(node, &node_rank_);
    MPI_Comm_size(node, &node_size_);
    MPI_Comm_free(&node);
    MPI_Comm_dup(MPI_COMM_WORLD, &leaving_);
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  int node_rank() const override { return node_rank_; }
  int node_size() const override { return node_size_; }

  bool takes_device_memory([[maybe_unused]] const std::string& backend) const override {
#if defined(MPIX_CUDA_AWARE_SUPPORT) && MPIX_CUDA_AWARE_SUPPORT
    if (backend == "cuda") return MPIX_Query_cuda_support() != 0;
#endif
#if defined(MPIX_ROCM_AWARE_SUPPORT) && MPIX_ROCM_AWARE_SUPPORT
    if (backend == "hip") return MPIX_Query_rocm_support() != 0;
#endif
    return false;
  }

  void sum(double* values, std::size_t count) const override { reduce(values, count, MPI_SUM); }
  void max(double* values, std::size_t count) const override { reduce(values, count, MPI_MAX); }

  void broadcast(std::string& bytes, int from) const override {
    std::uint64_t count = bytes.size();
    MPI_Bcast(&count, 1, MPI_UINT64_T, from, MPI_COMM_WORLD);
    bytes.resize(count);
    in_pieces(count, [&](std::size_t at, int piece) {
      MPI_Bcast(&bytes[at], piece, MPI_BYTE, from, MPI_COMM_WORLD);
    });
  }

  std::vector<std::string> gather(std::string bytes) const override {
    const std::uint64_t own = bytes.size();
    std::vector<std::uint64_t> counts(size_);
    MPI_Gather(&own, 1, MPI_UINT64_T, counts.data(), 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
    if (rank_ > 0) {
      in_pieces(own, [&](std::size_t at, int piece) {
        MPI_Send(&bytes[at], piece, MPI_BYTE, 0, 0, MPI_COMM_WORLD);
      });
      return {};
    }
    std::vector<std::string> all(size_);
    all[0] = std::move(bytes);
    for (int from = 1; from < size_; ++from) {
      all[from].resize(counts[from]);
      in_pieces(counts[from], [&](std::size_t at, int piece) {
        MPI_Recv(&all[from][at], piece, MPI_BYTE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
      });
    }
    return all;
  }

  /// On a communicator of its own, since the other ranks may be waiting in any collective of the main one.
  bool leave(int status) override {
    extremes_ = {status, -status};
    MPI_Iallreduce(MPI_IN_PLACE, extremes_.data(), 2, MPI_INT, MPI_MAX, leaving_, &request_);
    // Lower ranks give up sooner, so that of several that fail only one gets to speak.
    const auto patience = std::chrono::milliseconds(3000 + 1000 * std::min(rank_, 3) + 20 * rank_);
    const auto deadline = std::chrono::steady_clock::now() + patience;
    for (int done = 0; MPI_Test(&request_, &done, MPI_STATUS_IGNORE), done == 0;) {
      if (status != 0 && std::chrono::steady_clock::now() > deadline) return false;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    if (status != 0 && extremes_[0] != -extremes_[1]) return false;
    MPI_Finalize();
    return true;
  }

  void abort(int status) override { MPI_Abort(MPI_COMM_WORLD, status); }

 private:
  static void reduce(double* values, std::size_t count, MPI_Op operation) {
    in_pieces(count, [&](std::size_t at, int piece) {
      MPI_Allreduce(MPI_IN_PLACE, values + at, piece, MPI_DOUBLE, operation, MPI_COMM_WORLD);
    });
  }

  int rank_ = 0;
  int size_ = 1;
  int node_rank_ = 0;
  int node_size_ = 1;
  MPI_Comm leaving_ = MPI_COMM_NULL;
  MPI_Request request_ = MPI_REQUEST_NULL;
  std::array<int, 2> extremes_{};
};

}  // namespace
}  // namespace kibu::boundary

/// The solver's thread and the main one both call MPI, but never at once.
extern "C" kibu::boundary::Cluster* kibu_cluster(const char* abi) {
  if (std::strcmp(abi, KIBU_MODULE_ABI) != 0) return nullptr;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  return provided >= MPI_THREAD_SERIALIZED ? new kibu::boundary::MpiCluster : nullptr;
}
