#include <algorithm>

#include "core/distributions/distributions.hpp"
#include "solver/bitwise/scores.hpp"
#include "solver/finders/finders.hpp"

namespace kibu::solver {
namespace {

/// In standard errors: a group that differs by less from independent bits is no score.
constexpr double least_evidence = 4;

/// What the tied pairs and short parities already say, so that the search for long ones looks elsewhere.
Network network_of(const Survey& survey, Cliques sets, const SlicedShots& data, int width) {
  sets.insert(sets.end(), survey.tied_pairs().begin(), survey.tied_pairs().end());
  Network network{Cliques(width), {}, {}, {}, {}};
  for (const std::vector<int>& family : with_children(std::move(sets), width))
    network.parents[family.front()].assign(family.begin() + 1, family.end());
  network.lay_out();
  std::vector<BitSet> families(width);
  for (int bit = 0; bit < width; ++bit) families[bit] = set_of(network.family(bit));
  const std::vector<double> tables = data.marginals(families);
  for (int bit = 0; bit < width; ++bit) {
    for (int row = 0; row < 1 << network.parents[bit].size(); ++row) {
      const double* cells = &tables[families[bit].table + Index{2} * row];
      network.ones[network.starts[bit] + row] = cells[1] / larger(cells[0] + cells[1], 1e-300);
    }
  }
  return network;
}

/// Whether the group's number of ones is steadier than that of independent bits, or its parity more biased.
bool is_telling(const BitGroup& group, const std::vector<std::uint64_t>& columns, const Survey& survey) {
  const auto shots = static_cast<double>(survey.shots());
  std::vector<int> ones(survey.shots());
  double independent_variance = 0;
  double independent_bias = 1;
  for (const int bit : group.bits) {
    int set = 0;
    for (std::size_t shot = 0; shot < ones.size(); ++shot) {
      const int value = bit_of(&columns[bit * survey.columns().stride], static_cast<int>(shot));
      ones[shot] += value;
      set += value;
    }
    independent_variance += set / shots * (1 - set / shots);
    independent_bias *= 1 - 2 * set / shots;
  }
  double mean = 0;
  double square = 0;
  for (const int count : ones) {
    mean += (group.is_parity ? 1 - 2 * (count % 2) : count) / shots;
    square += count * count / shots;
  }
  if (group.is_parity) return std::abs(mean - independent_bias) * std::sqrt(shots) > least_evidence;
  return square - mean * mean < independent_variance * (1 - least_evidence * std::sqrt(2 / shots));
}

}  // namespace

std::vector<BitGroup> telling_groups(const boundary::StructuredProblem& problem,
                                     const Distribution& frequencies, const Communicator& ranks) {
  const Region region("kibu::bitwise::groups");
  const int width = frequencies.width();
  const auto strings = PlainStrings::borrowing(frequencies.strings);
  const Survey survey(strings, frequencies.values, problem.shots);
  const SlicedShots data(strings, frequencies.values);
  std::vector<double> contrasts(width);
  for (const Block& block : problem.measurement.readout.blocks)
    contrasts[block.qubits[0]] = block.at(1, 1) - block.at(1, 0);

  std::vector<BitGroup> groups = problem.named_groups;
  // The tree has a pair's other bit anyway.
  const auto add = [&](const BitGroup& group) {
    if (group.bits.size() > 2 && std::find(groups.begin(), groups.end(), group) == groups.end())
      groups.push_back(group);
  };
  add({first_bits(width), false});
  const std::vector<std::uint64_t> columns = to_host(survey.columns().words);
  for (const BitGroup& group : likely_groups(problem, frequencies, ranks)) {
    if (is_telling(group, columns, survey)) add(group);
  }
  // Among a few strings, strong parities abound and say nothing.
  ShortParities found =
      survey.is_lumpy() ? ShortParities{} : short_parities(survey, data, width, problem.shots, contrasts);
  found.redundant.resize(std::min(found.redundant.size(), found.independent.size()));
  const Network known = network_of(survey, found.independent, data, width);
  for (const Cliques& sets :
       {found.independent, found.redundant, unexplained_parities(frequencies, problem.shots, known, ranks)}) {
    for (const std::vector<int>& bits : sets) add({bits, true});
  }
  return from_first_rank(ranks, std::move(groups));
}

std::vector<boundary::ScoredGroup> peaks_among(const Distribution& frequencies, double shots) {
  constexpr std::size_t most_peaks = 2;
  // A rarer string may owe its rank to the very readings that it is to judge.
  constexpr double fewest_readings = 10;
  const int width = frequencies.width();
  std::vector<std::size_t> ranked;
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    if (frequencies.values[i] * shots >= fewest_readings) ranked.push_back(i);
  }
  std::stable_sort(ranked.begin(), ranked.end(), [&](std::size_t a, std::size_t b) {
    return frequencies.values[a] > frequencies.values[b];
  });
  // The number of all ones is the distance from the first of these.
  std::vector<boundary::ScoredGroup> peaks{{{first_bits(width), false}}};
  for (std::size_t k = 0; k < std::min(ranked.size(), most_peaks); ++k) {
    const auto is_told_by = [&](const boundary::ScoredGroup& known) {
      int distance = 0;
      for (int bit = 0; bit < width; ++bit)
        distance += frequencies.strings.bit(ranked[k], bit) !=
                            std::binary_search(known.inverted.begin(), known.inverted.end(), bit)
                        ? 1
                        : 0;
      return std::min(distance, width - distance) <= 2;
    };
    if (std::any_of(peaks.begin(), peaks.end(), is_told_by)) continue;
    peaks.push_back({{first_bits(width), false}});
    for (int bit = 0; bit < width; ++bit) {
      if (frequencies.strings.bit(ranked[k], bit)) peaks.back().inverted.push_back(bit);
    }
  }
  return {peaks.begin() + 1, peaks.end()};
}

}  // namespace kibu::solver
