// What a finished plain estimate says about readings: their likelihood, and where each came from.
#include <algorithm>
#include <numeric>

#include "core/text/byte_size.hpp"
#include "kibu/kokkos/steps.hpp"
#include "solver/device/repeatable.hpp"
#include "solver/reduced/screened_operator.hpp"
#include "solver/session/sessions.hpp"

namespace kibu::solver {
namespace {

/// For each row, the columns that could have been read as it, with their unnormalised posteriors.
struct Sources {
  std::vector<std::size_t> starts;
  std::vector<std::pair<int, float>> entries;
};

Sources sources_in(const ScreenedOperator& response, const Vector& theta, std::size_t rows) {
  const std::vector<Index> order = to_host(response.order());
  const std::vector<double> weights = to_host(theta);
  Sources sources{std::vector<std::size_t>(rows + 2), {}};
  for (const bool places : {false, true}) {
    for (const SparseMatrix& part : {response.matrix().near, response.matrix().far}) {
      const auto offsets = to_host(part.graph.row_map);
      const std::vector<int> indices = to_host(part.graph.entries);
      if (!places) {
        for (const int row : indices) ++sources.starts[row + 2];
        continue;
      }
      const std::vector<float> values = to_host(part.values);
      for (std::size_t k = 0; k < order.size(); ++k) {
        for (std::size_t at = offsets[k]; at < offsets[k + 1]; ++at)
          sources.entries[sources.starts[indices[at] + 1]++] = {
              static_cast<int>(order[k]), static_cast<float>(values[at] * weights[order[k]])};
      }
    }
    if (places) break;
    std::partial_sum(sources.starts.begin(), sources.starts.end(), sources.starts.begin());
    sources.entries.resize(sources.starts.back());
  }
  return sources;
}

class PosteriorSession final : public boundary::Posterior {
 public:
  PosteriorSession(const boundary::PosteriorProblem& problem, boundary::Monitor& monitor)
      : problem_(problem),
        monitor_(monitor),
        memory_(problem, Communicator::single()),
        space_(problem, {std::nullopt, problem.estimate.strings}, Communicator::single(), memory_),
        theta_(zeros<Vector>("kibu::theta", space_.columns().size())) {
    scatter_add(to_device("kibu::start", problem.estimate.values), 1,
                find(space_.columns(), space_.encoding().encode(problem.estimate.strings)), theta_);
  }

  BitStrings correct(const std::vector<Index>& shots, Correction kind) override {
    const Sources sources = find_sources();
    const BitStrings columns = space_.encoding().decode(space_.columns());
    const std::vector<Index> row_order = to_host(space_.row_order());
    std::vector<Index> firsts(shots.size() + 1);
    std::partial_sum(shots.begin(), shots.end(), firsts.begin() + 1);
    BitStrings corrected(columns.width(), firsts.back());
    std::vector<double> reached;
    for (std::size_t row = 0; row < row_order.size(); ++row) {
      const auto* entries = sources.entries.data() + sources.starts[row];
      reached.clear();
      std::size_t best = 0;
      for (std::size_t k = 0; k < sources.starts[row + 1] - sources.starts[row]; ++k) {
        reached.push_back((k > 0 ? reached.back() : 0) + entries[k].second);
        if (entries[k].second > entries[best].second) best = k;
      }
      if (reached.empty()) throw boundary::UnexplainedString(row_order[row]);
      RandomStream random(problem_.seed, static_cast<std::uint64_t>(row_order[row]));
      for (Index shot = firsts[row_order[row]]; shot < firsts[row_order[row] + 1]; ++shot) {
        const auto drawn =
            std::upper_bound(reached.begin(), reached.end() - 1, random.uniform() * reached.back()) -
            reached.begin();
        const int column = entries[kind == Correction::likeliest ? best : drawn].first;
        std::copy_n(columns.words(column), columns.stride(), corrected.words(shot));
      }
    }
    return corrected;
  }

 private:
  /// Keeps each source with a few millionths or more of a single shot's posterior.
  Sources find_sources() {
    const Region region("kibu::posterior::sources");
    space_.set_response(problem_.measurement);
    const Vector& p = space_.frequencies();
    // Near a maximum p / q is at most 1, and `refine` mends the rows where it is far more.
    constexpr double least_share = 2e-5;
    Screen screen{zeros<Vector>("kibu::posterior::rows", length(p)),
                  copy_of("kibu::posterior::columns", theta_), least_share * smallest_of(p)};
    fill(screen.rows, 1.0);
    try {
      ScreenedOperator response(space_, screen, {1e300, memory_.bytes() / 3});
      response.allow_refinement({});
      const auto q = zeros<Vector>("kibu::q", length(p));
      response.predict(theta_, q);
      monitor_.check();
      response.refine(theta_, p, q);
      return sources_in(response, theta_, length(p));
    } catch (const MatrixTooLarge&) {
      throw MachineError("out_of_memory", "correcting the shots does not fit in " +
                                              describe_bytes(memory_.bytes()) +
                                              " of memory; use `--method structured`");
    }
  }

  const boundary::PosteriorProblem& problem_;
  boundary::Monitor& monitor_;
  MemoryBudget memory_;
  Subspace space_;
  Vector theta_;
};

}  // namespace

std::unique_ptr<boundary::Posterior> open_posterior(const boundary::PosteriorProblem& problem,
                                                    boundary::Monitor& monitor) {
  return std::make_unique<PosteriorSession>(problem, monitor);
}

}  // namespace kibu::solver
