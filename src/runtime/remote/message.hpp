// The boundary's types as bytes, between two processes of one build.
#pragma once

#include <cstring>
#include <string>
#include <type_traits>

#include "core/boundary/module.hpp"

namespace kibu::backend {

enum class Call : char {
  // Of the module.
  initialize,
  finalize,
  open_unfolding,
  open_structured,
  open_posterior,
  open_inverse,
  open_m3,
  moments,
  unfold_together,
  time_kernels,
  // Of a session.
  solve,
  resolve,
  batch_size,
  resolve_all,
  correct,
  fit,
  close,
  // Of the caller, while it waits.
  sum,
  max,
  broadcast,
  gather,
  tabulate,
  // Answers.
  returned,
  thrown
};

/// A rank's place among the others.
struct RankPlace {
  int rank;
  int size;
  int node_rank;
  int node_size;
};

/// The second connection carries whether to cancel, and this in return.
struct MonitorState {
  int iteration;
  double step;
};

/// A table of the response is a function of the caller's, and crosses as its number.
struct TableNumbers {
  std::function<std::size_t(const boundary::Tabulate&)> number_of;
  std::function<boundary::Tabulate(std::size_t)> table_of;
};

/// Either written or read. One function for each type lists its members for both.
class Message {
 public:
  explicit Message(Call call, TableNumbers tables = {})
      : bytes_(1, static_cast<char>(call)), tables_(std::move(tables)) {}
  explicit Message(std::string received, TableNumbers tables = {})
      : bytes_(std::move(received)), reads_(true), tables_(std::move(tables)) {}

  Call call() const { return static_cast<Call>(bytes_.front()); }
  const std::string& bytes() const { return bytes_; }

  template <class... Values>
  Message& put(const Values&... values) {
    all(const_cast<Values&>(values)...);
    return *this;
  }
  template <class Value>
  Value take() {
    Value value{};
    one(value);
    return value;
  }

 private:
  void raw(void* data, std::size_t size) {
    if (size == 0) return;
    if (!reads_) return static_cast<void>(bytes_.append(static_cast<const char*>(data), size));
    if (size > bytes_.size() - read_)
      throw boundary::SolverFailure("a message of the solver's process is cut short");
    std::memcpy(data, &bytes_[read_], size);
    read_ += size;
  }
  std::size_t number(std::size_t written) {
    raw(&written, sizeof written);
    return written;
  }

  template <class... Values>
  void all(Values&... values) {
    (one(values), ...);
  }
  template <class Value, std::enable_if_t<std::is_trivially_copyable_v<Value>, bool> = true>
  void one(Value& value) {
    raw(&value, sizeof value);
  }
  template <class Value>
  void one(std::vector<Value>& values) {
    values.resize(number(values.size()));
    if constexpr (std::is_trivially_copyable_v<Value>) {
      raw(values.data(), values.size() * sizeof(Value));
    } else {
      for (Value& value : values) one(value);
    }
  }
  void one(std::string& text);
  void one(BitStrings& strings);
  void one(Distribution& distribution);
  void one(Block& block);
  void one(LinkedReadout& link);
  void one(ResponseCore& core);
  void one(BitGroup& group);
  void one(Diagnostic& diagnostic);
  void one(KernelTime& time);
  void one(boundary::ScoredGroup& group);
  void one(Law& law);
  void one(Structure& model);
  void one(boundary::Entries& entries);
  void one(boundary::Readout& readout);
  void one(boundary::Measurement& measurement);
  void one(boundary::Problem& problem);
  void one(boundary::IterativeProblem& problem);
  void one(boundary::UnfoldingProblem& problem);
  void one(boundary::StructuredProblem& problem);
  void one(boundary::M3Problem& problem);
  void one(boundary::PosteriorProblem& problem);
  void one(boundary::Snapshot& snapshot);
  void one(boundary::Estimate& estimate);
  void one(std::optional<boundary::Estimate>& estimate);
  void one(boundary::ModelFit& fit);
  void one(boundary::TermSums& sums);
  void one(boundary::Moments& moments);

  std::string bytes_;
  bool reads_ = false;
  std::size_t read_ = 1;
  TableNumbers tables_;
};

/// For the exception that is being handled.
Message thrown_message();
[[noreturn]] void throw_again(Message thrown);

}  // namespace kibu::backend
