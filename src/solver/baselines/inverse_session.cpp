// The plain inverse, x = R^-1 p. The inverse of a Kronecker product is the product of the inverted blocks,
// which the measurement holds. A few bits take it on the whole vector, and more at the observed strings only.

#include "solver/device/memory.hpp"
#include "solver/kronecker/kronecker.hpp"
#include "solver/session/sessions.hpp"
#include "solver/session/unfolding.hpp"
#include "solver/subspace/running_sums.hpp"

namespace kibu::solver {
namespace {

/// The vector, and for the listing an index, a string and two copies of the value.
constexpr double inverse_bytes_per_string = 40;

class InverseSession final : public boundary::Session {
 public:
  explicit InverseSession(const boundary::Problem& problem) : problem_(problem) {}

  boundary::Estimate solve() override { return resolve(problem_.measurement); }

  boundary::Estimate resolve(const boundary::Measurement& measurement) override {
    const Region region("kibu::inverse");
    boundary::Estimate estimate = problem_.observed.width() <= boundary::widest_whole_inverse
                                      ? whole(measurement)
                                      : at_observed(measurement);
    estimate.convergence.converged = true;
    return estimate;
  }

 private:
  boundary::Estimate whole(const boundary::Measurement& measurement) const {
    const IndexLayout layout(measurement.readout.blocks, 0, problem_.observed, measurement.frequencies);
    boundary::Estimate estimate;
    estimate.matrix.kind = "kronecker";
    estimate.matrix.tracked = std::ldexp(1.0, layout.width());
    MemoryBudget(problem_, Communicator::single())
        .require(inverse_bytes_per_string * estimate.matrix.tracked, "the inverse",
                 "use fewer bits with `--marginal`");
    const auto values = zeros<Vector>("kibu::inverse", Index{1} << layout.width());
    scatter_add(to_device("kibu::p", measurement.frequencies), 1,
                to_device("kibu::rows", layout.indices_of(problem_.observed)), values);
    // x = kron(B_1^-1, B_2^-1, ...) p, a few blocks in each pass.
    KroneckerProduct(layout.arranged(measurement.readout.blocks)).apply(values);
    estimate.probabilities =
        reportable(values, [&](const Indices& at) { return layout.strings_at(to_host(at)); });
    return estimate;
  }

  boundary::Estimate at_observed(const boundary::Measurement& measurement) const {
    const Encoding encoding(problem_.measurement.readout.blocks, problem_.observed.width());
    const Keys keys = encoding.encode(problem_.observed);
    const auto values = zeros<Vector>("kibu::inverse", keys.size());
    // x_j = sum_i p_i prod_d B_d^-1[j_d][i_d], over the digits d.
    sum_products(to_device("kibu::inverse::factors", encoding.digit_matrices(measurement.readout.blocks)),
                 {keys, keys, to_device("kibu::p", measurement.frequencies), false, {}}, values);
    boundary::Estimate estimate;
    estimate.matrix.kind = "matrix-free";
    estimate.matrix.tracked = static_cast<double>(keys.size());
    estimate.probabilities =
        reportable(values, [&](const Indices& at) { return encoding.decode(pick(keys, at)); });
    estimate.warnings.emplace_back(
        "inverse_incomplete",
        "above " + std::to_string(boundary::widest_whole_inverse) +
            " bits the inverse is listed at the observed strings only, so its values do not sum to 1");
    return estimate;
  }

  const boundary::Problem& problem_;
};

}  // namespace

SessionPointer open_inverse(const boundary::Problem& problem) {
  return std::make_unique<InverseSession>(problem);
}

}  // namespace kibu::solver
