// Unfolding one bit at a time. Readout acts on each bit separately. So in any group of shots that is chosen
// by their other bits alone, a share q that read 1 comes from a true share of
//
//     p = (q - up) / (1 - up - down).
//
// A sweep takes each bit in turn: it scores the shots (scores.cpp), groups them by a tree (tree.cpp), and
// flips just enough in each leaf to bring q to p (flips.cpp). Whatever the tree splits on comes out as the
// exact inverse has it, and the rest stays about as it was read. The result is the mean of a few sweeps.
#include <algorithm>
#include <deque>
#include <numeric>

#include "core/distributions/distributions.hpp"
#include "core/platform/stopwatch.hpp"
#include "core/ranks/all_ranks.hpp"
#include "solver/bitwise/flips.hpp"
#include "solver/device/memory.hpp"
#include "solver/session/sessions.hpp"

namespace kibu::solver {
namespace {

/// In nats. A resample repeats shots, which doubles what a split gains by chance.
constexpr double split_cost = 3;
constexpr double resampled_split_cost = 2 * split_cost;
/// Sweeps average out the noise of the flips. They are repeated until they have given about so many shots.
constexpr double wanted_shots = 120000;
constexpr int most_sweeps = 6;
/// Shots that repeat more often than this are thinned, unless each is to be corrected.
constexpr double most_repeats = 10;
constexpr double fewest_thinned_shots = 1e6;
/// The noisiest bits go first, and later sweeps disturb that order by so much error.
constexpr double order_jitter = 0.03;
/// A noisier bit goes last. Its shares are often clipped, and then it betrays how the others were misread.
constexpr double sound_contrast = 0.5;
/// A bit that says less about its state is left as it was read.
constexpr double least_contrast = 1e-3;

class BitwiseSession final : public boundary::StructuredSession {
 public:
  BitwiseSession(const boundary::StructuredProblem& problem, const Communicator& ranks,
                 boundary::Monitor& monitor)
      : problem_(problem),
        ranks_(ranks),
        monitor_(monitor),
        width_(problem.observed.width()),
        shots_(problem.corrects_shots
                   ? problem.shots
                   : smaller(problem.shots,
                             larger(fewest_thinned_shots,
                                    most_repeats * static_cast<double>(problem.observed.size())))),
        sorted_(first_bits(problem.observed.size())) {
    const double bytes = 8.0 * static_cast<double>(problem.observed.stride());
    const double each = 2 * bytes + Tree::most_leaves / 8.0 + Scorer::most_groups + 8;
    // Rows are numbered by an int.
    MemoryBudget(smaller(MemoryBudget(problem, ranks).bytes(), each * 2e9 / ranks.size()))
        .require(shots_ * (each / ranks.size() + (on_host ? 3 * bytes + 24 : 0)), "the bitwise method",
                 "use `--method structured`");
    // Equal strings get their share of the flips exactly, and the order of the input does not matter.
    const BitStrings& strings = problem.observed;
    std::sort(sorted_.begin(), sorted_.end(), [&](int a, int b) {
      return std::lexicographical_compare(strings.words(a), strings.words(a + 1), strings.words(b),
                                          strings.words(b + 1));
    });
    measured_ = copies_for(problem.measurement);
    strings_ = PlainStrings::borrowing(strings);
  }

  boundary::Estimate solve() override {
    const Stopwatch clock;
    Distribution frequencies{BitStrings(width_), {}};
    for (const int string : sorted_) {
      frequencies.strings.append(problem_.observed, string);
      frequencies.values.push_back(problem_.measurement.frequencies[string]);
    }
    fit_.groups = telling_groups(problem_, frequencies, ranks_);
    std::vector<boundary::ScoredGroup> scored;
    for (const BitGroup& group : fit_.groups) scored.push_back({group});
    scored.insert(scored.end(), problem_.named_patterns.begin(), problem_.named_patterns.end());
    for (const boundary::ScoredGroup& peak : peaks_among(frequencies, problem_.shots)) scored.push_back(peak);
    scorer_.emplace(width_, scored);
    const double setup_seconds = clock.seconds();
    const int sweeps =
        std::clamp(static_cast<int>(std::lround(wanted_shots / problem_.shots)), 1, most_sweeps);
    boundary::Estimate estimate = mean_of(sweeps, problem_.measurement, split_cost);
    estimate.setup_seconds = setup_seconds;
    return estimate;
  }

  boundary::Estimate resolve(const boundary::Measurement& resampled) override {
    return mean_of(1, resampled, resampled_split_cost);
  }

  BitStrings correct(const std::vector<Index>& shots, Correction /*kind*/) override {
    std::vector<Index> next(shots.size());
    std::exclusive_scan(shots.begin(), shots.end(), next.begin(), Index{0});
    const Distribution& swept = first_sweep_;
    BitStrings sources(width_, swept.size());
    for (std::size_t row = 0; row < swept.size(); ++row)
      std::copy_n(swept.strings.words(row), sources.stride(),
                  sources.words(next[static_cast<std::size_t>(swept.values[row])]++));
    return sources;
  }

  boundary::ModelFit fit() const override { return fit_; }

 private:
  std::vector<Index> copies_for(const boundary::Measurement& measurement) const {
    std::vector<double> in_order;
    in_order.reserve(sorted_.size());
    for (const int string : sorted_) in_order.push_back(measurement.frequencies[string]);
    const std::vector<Index> allotment = allotted(in_order, larger(std::round(shots_), 1.0));
    std::vector<Index> copies(sorted_.size());
    for (std::size_t place = 0; place < sorted_.size(); ++place) copies[sorted_[place]] = allotment[place];
    return copies;
  }

  std::vector<Rates> rates_in(const boundary::Measurement& measurement) const {
    std::vector<Rates> rates(width_);
    for (const Block& block : measurement.readout.blocks)
      rates[block.qubits[0]] = {block.at(1, 0), block.at(0, 1)};
    return rates;
  }

  boundary::Estimate mean_of(int sweeps, const boundary::Measurement& measurement, double cost) {
    const std::vector<Index> copies = copies_for(measurement);
    BitStrings all(width_);
    for (int number = 0; number < sweeps; ++number) {
      Distribution swept = sweep(number, copies, rates_in(measurement), cost);
      all.append(swept.strings);
      if (first_sweep_.size() == 0) first_sweep_ = std::move(swept);
    }
    boundary::Estimate estimate;
    std::vector<double> ones(all.size(), 1);
    estimate.probabilities = merged({std::move(all), std::move(ones)});
    estimate.probabilities.values = normalised(std::move(estimate.probabilities.values));
    estimate.convergence.iterations = sweeps;
    estimate.convergence.converged = true;
    estimate.convergence.log_likelihood = estimate.convergence.likelihood_gap = NAN;
    estimate.matrix = {"trees", static_cast<double>(estimate.probabilities.size())};
    return estimate;
  }

  /// The corrected shots of all ranks, each with the number of the string that it was read as.
  Distribution sweep(int number, const std::vector<Index>& copies, const std::vector<Rates>& rates,
                     double cost) {
    const Region region("kibu::bitwise::sweep");
    RandomStream random(problem_.seed, number);
    const ShotTable shots(strings_, sorted_, copies, measured_, random.seed(), ranks_);
    const int window = (width_ + 7) / 8 / ((width_ - 1) / Predictor::most_bits + 1) * 8 +
                       (width_ > Predictor::most_bits ? 8 : 0);
    std::deque<Predictor> predictors;
    for (int first = 0; first < width_; first += window)
      predictors.emplace_back(shots, first, smaller(first + window, width_), ranks_);
    std::vector<double> keys(width_);
    for (int bit = 0; bit < width_; ++bit) {
      const double contrast = std::abs(rates[bit].contrast());
      keys[bit] = (contrast < sound_contrast ? 2 - contrast : contrast) +
                  (number > 0 ? order_jitter * random.uniform() : 0);
    }
    std::vector<int> order = first_bits(width_);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return keys[a] < keys[b]; });

    Tree tree(shots, ranks_);
    Carried carried;
    for (const int bit : from_rank(ranks_, 0, std::move(order))) {
      monitor_.check();
      Rates own = rates[bit];
      if (std::abs(own.contrast()) < least_contrast) continue;
      Predictor& predictor = predictors[bit / window];
      if (own.contrast() < 0) own = {1 - own.up, 1 - own.down};
      if (rates[bit].contrast() < 0) invert(shots, bit);
      const std::vector<Leaf> leaves = tree.grow(bit, scorer_->score(shots, bit, predictor), own, cost);
      flip_to(true_shares(leaves, own, carried), leaves, tree.masks(), shots, bit, random.seed());
      predictor.update(bit);
    }
    monitor_.iteration = number + 1;

    BitStrings rows(width_, shots.origins.size());
    copy_to_host(shots.rows.words, rows.words(0));
    Distribution own{BitStrings(width_), {}};
    for (std::size_t row = 0; row < rows.size(); ++row) {
      if (shots.origins[row] < 0) continue;
      own.strings.append(rows, row);
      own.values.push_back(shots.origins[row]);
    }
    return from_all_ranks(ranks_, own);
  }

  const boundary::StructuredProblem& problem_;
  const Communicator& ranks_;
  boundary::Monitor& monitor_;
  int width_;
  double shots_;
  std::vector<int> sorted_;
  std::vector<Index> measured_;
  PlainStrings strings_;
  std::optional<Scorer> scorer_;
  Distribution first_sweep_;
  boundary::ModelFit fit_;
};

}  // namespace

std::unique_ptr<boundary::StructuredSession> open_bitwise(const boundary::StructuredProblem& problem,
                                                          const Communicator& ranks,
                                                          boundary::Monitor& monitor) {
  return std::make_unique<BitwiseSession>(problem, ranks, monitor);
}

}  // namespace kibu::solver
