#pragma once

// A response that detects an event of source j with efficiency e(j) gives  p = R theta / (e . theta).
// In the sources' shares of the detected events,  phi = e * theta / (e . theta),  that is  p = R (phi / e):
// a response whose columns sum to 1. So the usual iteration, with its certificate and its acceleration, runs
// on phi, and amounts to  theta <- theta * g / e,  normalised.

#include <limits>
#include <memory>
#include <string>
#include <utility>

#include "kibu/error.hpp"
#include "kibu/kokkos/steps.hpp"

namespace kibu::kokkos::detail {

/// Throws on every rank if any has a complaint, so that none is left waiting for the others.
inline void refuse_together(const Communicator& ranks, const std::string& complaint) {
  if (ranks.max_of(complaint.empty() ? 0 : 1) == 0) return;
  throw InputError(complaint.empty() ? "another rank's vectors do not fit its operator" : complaint);
}

inline void multiply_each(const Vector& x, const Vector& factors, const Vector& y) {
  run_kernel(
      "kibu::losses::multiply", over(x), KOKKOS_LAMBDA(Index j) { y(j) = x(j) * factors(j); });
}

inline void divide_each(const Vector& x, const Vector& divisors, const Vector& y) {
  run_kernel(
      "kibu::losses::divide", over(x), KOKKOS_LAMBDA(Index j) { y(j) = x(j) / divisors(j); });
}

/// R^T 1, with the scaling of rows undone.
inline Vector column_sums(ProductOperator& response) {
  const Vector logs = response.log_row_scales();
  const auto scales = uninitialized<Vector>("kibu::losses::scales", response.rows());
  run_kernel(
      "kibu::losses::scales", over(scales),
      KOKKOS_LAMBDA(Index i) { scales(i) = i < length(logs) ? exp(logs(i)) : 1.0; });
  auto sums = zeros<Vector>("kibu::efficiencies", response.columns());
  response.back_project(scales, sums);
  return sums;
}

/// What is wrong with this rank's efficiencies, if anything.
inline std::string fault_of(const Vector& efficiencies, Index columns) {
  if (length(efficiencies) != columns) {
    return "the operator has " + std::to_string(length(efficiencies)) + " efficiencies for " +
           std::to_string(columns) + " columns";
  }
  const std::vector<double> values = to_host(efficiencies);
  for (std::size_t j = 0; j < values.size(); ++j) {
    if (values[j] >= std::numeric_limits<double>::min() && std::isfinite(values[j])) continue;
    return "the efficiency of column " + std::to_string(j) +
           " must be positive and finite; leave out a source that is never detected";
  }
  return {};
}

/// R with each column divided by its efficiency.
class DetectedResponse final : public ProductOperator {
 public:
  /// Null if no rank's operator has efficiencies. All ranks call it together.
  static std::shared_ptr<DetectedResponse> of(Operator& response, Index columns, const Communicator& ranks) {
    auto* products = dynamic_cast<ProductOperator*>(&response);
    Vector efficiencies = products != nullptr ? products->efficiencies() : Vector();
    if (products != nullptr && length(efficiencies) == 0 && products->outcomes() == RowsFor::all_outcomes)
      efficiencies = column_sums(*products);
    // A rank that tracks nothing has no efficiencies, and must still take part.
    if (ranks.max_of(length(efficiencies) > 0 ? 1 : 0) == 0) return nullptr;
    refuse_together(ranks, products != nullptr ? fault_of(efficiencies, columns)
                                               : "if events are lost, every rank needs a ProductOperator");
    return std::make_shared<DetectedResponse>(*products, efficiencies, ranks);
  }

  DetectedResponse(ProductOperator& response, Vector efficiencies, const Communicator& ranks)
      : ProductOperator(response.rows(), response.columns(), RowsFor::observed_outcomes),
        response_(response),
        ranks_(ranks),
        efficiencies_(std::move(efficiencies)),
        sources_(zeros<Vector>("kibu::losses::sources", efficiencies_.extent(0))) {}

  /// The most by which a change in phi can be magnified in theta: the largest efficiency over the smallest.
  double magnification() const {
    double least = HUGE_VAL;
    double most = 0;
    for (const double efficiency : to_host(efficiencies_)) {
      least = smaller(least, efficiency);
      most = larger(most, efficiency);
    }
    return ranks_.max_of(most) / -ranks_.max_of(-least);
  }

  /// phi = e * theta, normalised
  void to_detected(const Vector& theta, const Vector& phi) const {
    multiply_each(theta, efficiencies_, phi);
    normalise(ranks_, phi);
  }

  /// theta = phi / e, normalised
  void to_sources(const Vector& phi, const Vector& theta) const {
    divide_each(phi, efficiencies_, theta);
    normalise(ranks_, theta);
  }

  /// q = R (phi / e)
  void predict(const Vector& phi, const Vector& q) override {
    divide_each(phi, efficiencies_, sources_);
    response_.predict(sources_, q);
  }

  /// g = R^T ratio / e
  void back_project(const Vector& ratio, const Vector& g) override {
    response_.back_project(ratio, g);
    divide_each(g, efficiencies_, g);
  }

  bool refine(const Vector& phi, const Vector& p, const Vector& q) override {
    divide_each(phi, efficiencies_, sources_);
    return response_.refine(sources_, p, q);
  }

  void review(int iteration) override { response_.review(iteration); }
  void activate_all() override { response_.activate_all(); }
  bool lags() const override { return response_.lags(); }
  Vector log_row_scales() const override { return response_.log_row_scales(); }
  Indices likeliest_columns() const override { return response_.likeliest_columns(); }

 private:
  ProductOperator& response_;
  const Communicator& ranks_;
  Vector efficiencies_;
  Vector sources_;  // phi / e
};

}  // namespace kibu::kokkos::detail
