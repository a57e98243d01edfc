#pragma once

#include <string>

#include "core/boundary/module.hpp"
#include "core/platform/huge_pages.hpp"
#include "solver/device/tuning.hpp"

namespace kibu::solver {

/// The memory that a solve may use. It is the same on all ranks, so that they all refuse or all go on.
class MemoryBudget {
 public:
  explicit MemoryBudget(double bytes) : bytes_(bytes) {}
  MemoryBudget(const boundary::Problem& problem, const Communicator& ranks);

  double bytes() const { return bytes_; }
  bool fits(double needed) const { return needed <= bytes_; }
  /// Throws a MachineError with the size needed and the advice unless it fits.
  void require(double needed, const std::string& what, const std::string& advice) const;

 private:
  double bytes_;
};

/// An uninitialised view. Huge pages make its first touch several times faster.
template <class View>
View large_view(const std::string& label, Index count) {
  auto view = uninitialized<View>(label, count);
  if (on_host) platform::prefer_huge_pages(view.data(), view.span() * sizeof(typename View::value_type));
  return view;
}

}  // namespace kibu::solver
