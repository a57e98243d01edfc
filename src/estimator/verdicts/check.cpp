#include "estimator/verdicts/check.hpp"

#include <algorithm>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/options/validation.hpp"
#include "response/blocks.hpp"
#include "response/tables.hpp"

namespace kibu {
namespace {

struct Weighed {
  double mean = 0;
  double square = 0;
  /// The largest size of a weight; 1 for a sum over bits, which one misreading moves by little.
  double heaviest = 1;

  double variance() const { return std::max(square - mean * mean, 0.0); }
};

double heaviest_of(const double* weights, std::size_t count) {
  return std::abs(*std::max_element(weights, weights + count,
                                    [](double a, double b) { return std::abs(a) < std::abs(b); }));
}

/// Averages statistics over readings, with the weights that undo some blocks. Without blocks, those are the
/// statistics' own weights.
class Weigher {
 public:
  Weigher(std::vector<Block> blocks, const BitStrings& strings, const std::vector<double>& frequencies)
      : undoes_(!blocks.empty()), blocks_(std::move(blocks)), strings_(strings), frequencies_(frequencies) {
    for (int bit = 0; bit < strings.width() && !undoes_; ++bit)
      blocks_.push_back(single_qubit_block(bit, 0, 0));
  }

  /// The module counts all products of a few bits together, 64 shots at a time. Any other statistic costs a
  /// pass.
  std::vector<Weighed> all(const Context& context, const std::vector<Statistic>& statistics) const {
    constexpr std::size_t most_counted_bits = 6;
    std::vector<Weighed> weighed(statistics.size());
    UnbiasedWeights weights(blocks_, strings_.width());
    std::vector<Weighed*> counted;
    for (std::size_t k = 0; k < statistics.size(); ++k) {
      const Product* product = std::get_if<Product>(&statistics[k]);
      if (product != nullptr && product->bits.size() <= most_counted_bits &&
          weights.singular_bit(*product) < 0) {
        weights.add(*product, 1);
        counted.push_back(&weighed[k]);
      } else {
        weighed[k] = std::visit(*this, statistics[k]);
      }
    }
    if (counted.empty()) return weighed;
    const boundary::TermSums& sums = weights.sums();
    const boundary::Moments moments = context.module->moments(strings_, frequencies_, sums, context.monitor);
    for (int term = 0; term < sums.terms(); ++term) {
      Weighed& own = *counted[term] = {moments.means[term], moments.squares[term]};
      for (int use = sums.term_starts[term]; use < sums.term_starts[term + 1]; ++use) {
        const boundary::TermSums::Factor& factor = sums.factors[sums.uses[use]];
        own.heaviest *= heaviest_of(&sums.values[factor.first_value], std::size_t{1} << factor.bits);
      }
    }
    return weighed;
  }

  Weighed operator()(const Product& product) const {
    if (!undoes_) return by_masks(product);
    // Most readings are far from any one string, and this ends them after a few parts.
    constexpr double negligible_weight = 1e-9;
    std::vector<Part> parts;
    double heaviest = 1;
    for (const BlockGroup& group : groups_on(product.bits, max_block_qubits)) {
      std::vector<double> table(std::size_t{1} << group.bits.size(), 1);
      for (std::size_t place = 0, half = 1; place < group.bits.size(); ++place, half *= 2) {
        const char letter = letter_on(product, group.bits[place]);
        for (std::size_t cell = 0; cell < half; ++cell) {
          table[half + cell] = table[cell] * eigenvalue(letter, true);
          table[cell] *= eigenvalue(letter, false);
        }
      }
      const Part& part = parts.emplace_back(part_for(group, std::move(table)));
      heaviest *= heaviest_of(part.weights.data(), part.weights.size());
    }
    if (!std::isfinite(heaviest)) return {std::nan("")};
    return over_strings(heaviest, [&](const std::uint64_t* words) {
      double weight = 1;
      for (const Part& part : parts) {
        if (std::abs(weight *= part.weights[part.cell_of(words)]) < negligible_weight) return 0.0;
      }
      return weight;
    });
  }

  /// Parts are misread independently, so the square of their sum is biased only by each one's own square.
  Weighed operator()(const OnesMoment& moment) const {
    std::vector<Part> parts;
    std::vector<std::vector<double>> excesses;
    for (const BlockGroup& group : groups_on(moment.bits, max_block_qubits)) {
      std::vector<double> ones{0};
      for (const int bit : group.bits) {
        const double added = std::binary_search(moment.bits.begin(), moment.bits.end(), bit) ? 1 : 0;
        for (std::size_t cell = 0, known = ones.size(); cell < known; ++cell)
          ones.push_back(ones[cell] + added);
      }
      const Part& part = parts.emplace_back(part_for(group, ones));
      for (double& number : ones) number *= number;
      std::vector<double>& excess = excesses.emplace_back(part_for(group, std::move(ones)).weights);
      for (std::size_t cell = 0; cell < excess.size(); ++cell)
        excess[cell] = part.weights[cell] * part.weights[cell] - excess[cell];
    }
    return over_strings(1, [&](const std::uint64_t* words) {
      double ones = -moment.centre;
      double excess = 0;
      for (std::size_t k = 0; k < parts.size(); ++k) {
        const std::size_t cell = parts[k].cell_of(words);
        ones += parts[k].weights[cell];
        excess += excesses[k][cell];
      }
      return moment.is_squared ? ones * ones - excess : ones;
    });
  }

  Weighed operator()(const WeightTable& given) const {
    const BlockGroup group = groups_on(given.bits, max_width).front();
    std::vector<int> places = given.bits;
    for (int& bit : places)
      bit = static_cast<int>(std::find(group.bits.begin(), group.bits.end(), bit) - group.bits.begin());
    const CellFinder given_cell_of(places);
    std::vector<double> table(std::size_t{1} << group.bits.size());
    for (std::uint64_t cell = 0; cell < table.size(); ++cell)
      table[cell] = given.weights[given_cell_of(&cell)];
    const Part part = part_for(group, std::move(table));
    return over_strings(heaviest_of(part.weights.data(), part.weights.size()),
                        [&](const std::uint64_t* words) { return part.weights[part.cell_of(words)]; });
  }

 private:
  /// A weight for each reading of a group of blocks.
  struct Part {
    CellFinder cell_of;
    std::vector<double> weights;
  };

  /// A product's own weights take a step for each word, where tables take one for each eight bits.
  Weighed by_masks(const Product& product) const {
    struct Masks {
      std::uint64_t zeros, ones, signs;
    };
    std::vector<Masks> masks(strings_.stride());
    for (std::size_t k = 0; k < product.bits.size(); ++k) {
      Masks& own = masks[product.bits[k] / 64];
      const char letter = product.letters[k];
      (letter == 'z'   ? own.signs
       : letter == '1' ? own.ones
                       : own.zeros) |= std::uint64_t{1} << product.bits[k] % 64;
    }
    return over_strings(1, [&](const std::uint64_t* word) {
      std::uint64_t wrong = 0;
      std::uint64_t odd = 0;
      for (const auto& [zeros, ones, signs] : masks) {
        wrong |= (*word & zeros) | (~*word & ones);
        odd ^= *word++ & signs;
      }
      return static_cast<int>(wrong == 0) * (1 - 2 * __builtin_parityll(odd));
    });
  }

  /// Of the blocks that hold any of the bits.
  std::vector<BlockGroup> groups_on(const std::vector<int>& bits, std::size_t most_bits) const {
    std::vector<bool> is_held(strings_.width());
    for (const int bit : bits) is_held[bit] = true;
    std::vector<const Block*> touched;
    for (const Block& block : blocks_) {
      if (std::any_of(block.qubits.begin(), block.qubits.end(), [&](int bit) { return is_held[bit]; }))
        touched.push_back(&block);
    }
    // In the order of their bits, a group's cell mostly takes a single shift.
    std::sort(touched.begin(), touched.end(),
              [](const Block* a, const Block* b) { return a->qubits[0] < b->qubits[0]; });
    return grouped(touched, most_bits);
  }

  Part part_for(const BlockGroup& group, std::vector<double> table) const {
    if (undoes_) unbias(group, table);
    return {CellFinder(group.bits), std::move(table)};
  }

  template <class WeightOf>
  Weighed over_strings(double heaviest, WeightOf weight_of) const {
    double mean = 0;
    double square = 0;
    const std::uint64_t* words = strings_.words(0);
    const std::size_t stride = strings_.stride();
    for (const double frequency : frequencies_) {
      const double weight = weight_of(words);
      mean += frequency * weight;
      square += frequency * weight * weight;
      words += stride;
    }
    return {mean, square, heaviest};
  }

  bool undoes_;
  std::vector<Block> blocks_;
  const BitStrings& strings_;
  const std::vector<double>& frequencies_;
};

/// The least and the greatest weight.
std::pair<double, double> range_of(const Statistic& statistic) {
  if (const auto* product = std::get_if<Product>(&statistic))
    return {product->letters.find('z') == std::string::npos ? 0 : -1, 1};
  if (const auto* table = std::get_if<WeightTable>(&statistic)) {
    const auto [low, high] = std::minmax_element(table->weights.begin(), table->weights.end());
    return {*low, *high};
  }
  const auto& [bits, centre, is_squared] = std::get<OnesMoment>(statistic);
  if (is_squared) return {0, HUGE_VAL};
  return {-centre, static_cast<double>(bits.size()) - centre};
}

/// Correlations bias the inverse of the mean rates, and readings of the estimate itself show by how much.
Distribution readings_of(const Distribution& estimate, const Response& response, double shots) {
  // As many as there were shots, within these bounds on their noise and their cost.
  constexpr double fewest = 2e4;
  constexpr double most = 1e5;
  const std::vector<std::int64_t> copies = allotted(estimate.values, std::clamp(shots, fewest, most));
  BitStrings strings(estimate.width());
  for (std::size_t i = 0; i < copies.size(); ++i) {
    for (std::int64_t copy = 0; copy < copies[i]; ++copy) strings.append(estimate.strings, i);
  }
  std::mt19937_64 random = random_stream(0, 2);
  response.misread(strings, random);
  std::vector<double> values(strings.size(), 1 / static_cast<double>(strings.size()));
  return {std::move(strings), std::move(values)};
}

}  // namespace

// Chance passes this once in 80 runs for one statistic, and about once in a thousand for the worst of
// hundreds.
double limit_among(std::size_t statistics) {
  constexpr double for_one = 2.5;
  // Normal tails would need 2, but those of rare readings are heavier.
  constexpr double growth = 2.6;
  return std::sqrt(for_one * for_one + growth * std::log(std::max(static_cast<double>(statistics), 1.0)));
}

Findings check_against_inverse(const Context& context, const Marginal& marginal,
                               const std::vector<Statistic>& statistics, const Distribution& estimate,
                               double draws, const Communicator& holders) {
  const Response& response = *marginal.measured().response;
  const std::vector<Block>& blocks = response.mean_blocks();
  const std::vector<double>& frequencies = marginal.measured().frequencies;
  const double shots = likely_shots(context.counts);
  const std::vector<Weighed> raw = Weigher({}, marginal.strings(), frequencies).all(context, statistics);
  const std::vector<Weighed> listed = Weigher({}, estimate.strings, estimate.values).all(context, statistics);
  const std::vector<Weighed> exact =
      Weigher(blocks, marginal.strings(), frequencies).all(context, statistics);
  // From the variance of one reading's weight to that of the inverse's value.
  double spread = 1 / shots;
  std::vector<Weighed> reread;
  if (!response.is_product()) {
    const Distribution again = readings_of(estimate, response, shots);
    reread = Weigher(blocks, again.strings, again.values).all(context, statistics);
    spread += 1 / static_cast<double>(again.size());
  }

  Findings findings{{}, limit_among(statistics.size())};
  for (std::size_t k = 0; k < statistics.size(); ++k) {
    const Weighed own{holders.sum_of(listed[k].mean), holders.sum_of(listed[k].square)};
    const auto [low, high] = range_of(statistics[k]);
    const double inverse = exact[k].mean - (reread.empty() ? 0 : reread[k].mean - own.mean);
    // The shots may lack the few readings that make the scatter. So the variance is at least what the
    // estimate implies, and one such reading is added. A number of ones may lack a misreading in any shot.
    const bool is_sum = std::holds_alternative<OnesMoment>(statistics[k]);
    const double gain = exact[k].heaviest / raw[k].heaviest;
    const double one_reading = is_sum ? 0 : gain * (high - low) / shots;
    const double of_a_shot =
        std::max({exact[k].variance(), gain * own.square - own.mean * own.mean, is_sum ? 1.0 : 0.0});
    const double variance =
        of_a_shot * spread + (draws > 0 ? own.variance() / draws : 0) + one_reading * one_reading;
    Finding finding{raw[k].mean, own.mean, inverse, std::clamp(inverse, low, high), std::sqrt(variance)};
    finding.is_missed =
        finding.standard_errors() > findings.limit &&
        std::abs(own.mean - finding.target) > least_effect * std::sqrt(std::max(own.square, raw[k].square));
    findings.each.push_back(finding);
  }
  return findings;
}

}  // namespace kibu
