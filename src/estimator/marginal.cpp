#include "estimator/marginal.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/distributions/distributions.hpp"
#include "core/observables/conditions.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

/// The network holds whatever a smaller register obeys.
constexpr int smallest_hinted_register = 3;

std::vector<BitGroup> on_closure(const std::vector<Condition>& conditions, const Marginal& marginal) {
  std::vector<BitGroup> groups;
  for (const Condition& condition : conditions) {
    const std::optional<BitGroup> group = group_among(condition.group, marginal.closure());
    if (group && std::find(groups.begin(), groups.end(), *group) == groups.end()) groups.push_back(*group);
  }
  return groups;
}

}  // namespace

std::optional<Distribution> given_on(const Distribution& given, const std::vector<int>& bits,
                                     const Options& options, double base) {
  std::vector<int> places = bits;
  if (given.width() == static_cast<int>(options.marginal.size())) {
    for (int& bit : places)
      bit = static_cast<int>(std::find(options.marginal.begin(), options.marginal.end(), bit) -
                             options.marginal.begin());
    if (*std::max_element(places.begin(), places.end()) >= given.width()) return std::nullopt;
  }
  Distribution excess = given;
  for (double& value : excess.values) value -= base;
  excess = marginal_of(excess, places);
  for (double& value : excess.values) value += base;
  return excess;
}

Marginal::Marginal(const Context& context, std::vector<int> bits)
    : counts_(context.counts), bits_(std::move(bits)), closure_(context.response().closure(bits_)) {
  if (closure_ != first_bits(counts_.width()))
    strings_ = distinct_on(counts_.outcomes.strings, closure_, rows_);
  measured_ = cut(context.measured);
}

Sample Marginal::cut(const Sample& whole) const {
  if (is_whole()) return whole;
  Sample own{{}, whole.response->restricted(closure_)};
  if (whole.frequencies.empty()) return own;
  own.frequencies.resize(strings_.size());
  for (std::size_t i = 0; i < rows_.size(); ++i) own.frequencies[rows_[i]] += whole.frequencies[i];
  return own;
}

Distribution Marginal::summed_out(Distribution distribution) const {
  return sums_out() ? marginal_of(distribution, first_bits(bits_.size())) : std::move(distribution);
}

std::string Marginal::quoted(const BitStrings& strings, std::size_t index) const {
  if (is_whole()) return fmt::format("\"{}\"", spell(strings, index, counts_.spelling));
  return fmt::format("\"{}\" (on bits {})", spell(strings, index, {counts_.spelling.order, {}}),
                     fmt::join(closure_, ","));
}

double Marginal::unique_share() const {
  // Without the number of shots, the rarest reading counts as a single one unless it is more frequent than
  // this.
  constexpr double largest_single_shot = 0.01;
  const std::vector<double>& frequencies = measured_.frequencies;
  const double once = counts_.shots > 0 ? 1 / counts_.shots
                                        : std::min(*std::min_element(frequencies.begin(), frequencies.end()),
                                                   largest_single_shot);
  return std::accumulate(frequencies.begin(), frequencies.end(), 0.0,
                         [&](double sum, double value) { return value < 1.5 * once ? sum + value : sum; });
}

bool Marginal::has_weak_bit() const {
  const std::vector<Block>& blocks = measured_.response->mean_blocks();
  return std::any_of(blocks.begin(), blocks.end(), [](const Block& block) {
    return block.size() == 1 && std::abs(block.at(1, 1) - block.at(1, 0)) <= weak_contrast;
  });
}

std::vector<BitGroup> selected_groups(const Context& context, const Marginal& marginal) {
  return on_closure(parse_post_select(context.options.post_select, context.counts.width()), marginal);
}

std::vector<BitGroup> named_groups(const Context& context, const Marginal& marginal) {
  return on_closure(parse_conserved(context.options.structure.conserved, context.counts.width()), marginal);
}

std::vector<BitGroup> hinted_groups(const Context& context, const Marginal& marginal) {
  const int width = context.counts.width();
  const Spelling& spelling = context.counts.spelling;
  std::vector<Condition> hints = parse_post_select(context.options.post_select, width);
  int to_the_left = 0;
  for (const int size : spelling.registers) {
    const int first = spelling.order == BitOrder::left ? to_the_left : width - to_the_left - size;
    to_the_left += size;
    if (size < smallest_hinted_register) continue;
    std::vector<int> bits(size);
    std::iota(bits.begin(), bits.end(), first);
    for (const bool is_parity : {false, true}) hints.push_back({{bits, is_parity}, {}});
  }
  return on_closure(hints, marginal);
}

}  // namespace kibu
