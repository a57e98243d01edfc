#include <cmath>

#include "core/platform/stopwatch.hpp"
#include "solver/device/memory.hpp"
#include "solver/full/elimination_operator.hpp"
#include "solver/session/sessions.hpp"
#include "solver/session/unfolding.hpp"

namespace kibu::solver {
namespace {

class EliminationSession final : public boundary::Session {
 public:
  EliminationSession(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                     boundary::Monitor& monitor)
      : problem_(problem), plan_(problem.measurement, problem.observed, ranks), bit_at_(plan_.bit_at()) {
    const double strings = std::ldexp(1.0, plan_.width());
    MemoryBudget(problem, ranks)
        .require(16 * larger(plan_.largest, strings) +
                     8 * strings * (Unfolding::vectors_for(problem) + 1) / ranks.size(),
                 "the full method on " + std::to_string(plan_.width()) + " correlated bits",
                 "use `--method reduced`");
    const auto first_of = [&](Index rank) { return (Index{1} << plan_.width()) * rank / ranks.size(); };
    first_ = first_of(ranks.rank());
    end_ = first_of(ranks.rank() + 1);
    Tracked tracked{end_ - first_, strings, [this](const BitStrings& wanted) { return locate(wanted); },
                    [this](const Indices& at) { return strings_at(to_host(at)); }};
    unfolding_ = std::make_unique<Unfolding>(problem, std::move(tracked), ranks, monitor);
  }

  boundary::Estimate solve() override { return resolve(problem_.measurement); }

  boundary::Estimate resolve(const boundary::Measurement& measurement) override {
    const Region region("kibu::full::elimination");
    const Stopwatch clock;
    const std::vector<std::size_t>& rows = plan_.steps.back().rows;
    const Indices order = to_device("kibu::elimination::order", std::vector<Index>(rows.begin(), rows.end()));

    EliminationOperator response(plan_, measurement, problem_.observed, first_, length(unfolding_->theta()),
                                 gather(locate(problem_.observed), order));
    const double setup_seconds = clock.seconds();
    boundary::Estimate estimate =
        unfolding_->run(response, gather(to_device("kibu::p", measurement.frequencies), order));
    estimate.matrix.kind = "network";
    estimate.setup_seconds = setup_seconds;
    unfolding_->read_out(estimate);
    return estimate;
  }

 private:
  Indices locate(const BitStrings& strings) const {
    std::vector<Index> places(strings.size());
    for (std::size_t i = 0; i < places.size(); ++i) {
      const auto index = static_cast<Index>(strings.value_of(i, bit_at_));
      places[i] = index >= first_ && index < end_ ? index - first_ : -1;
    }
    return to_device("kibu::elimination::places", places);
  }

  BitStrings strings_at(const std::vector<Index>& places) const {
    BitStrings strings(plan_.width(), places.size());
    for (std::size_t i = 0; i < places.size(); ++i) {
      for (int at = 0; at < plan_.width(); ++at)
        *strings.words(i) |= static_cast<std::uint64_t>((first_ + places[i]) >> at & 1) << bit_at_[at];
    }
    return strings;
  }

  const boundary::UnfoldingProblem& problem_;
  EliminationPlan plan_;
  std::vector<int> bit_at_;
  Index first_ = 0;
  Index end_ = 0;
  std::unique_ptr<Unfolding> unfolding_;
};

}  // namespace

SessionPointer open_elimination(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                                boundary::Monitor& monitor) {
  return std::make_unique<EliminationSession>(problem, ranks, monitor);
}

}  // namespace kibu::solver
