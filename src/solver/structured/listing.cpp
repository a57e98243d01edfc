#include "solver/structured/listing.hpp"

#include <algorithm>
#include <numeric>

#include "core/distributions/distributions.hpp"

namespace kibu::solver {
namespace {

Vector log_divisors_of(const DigitResponse& response, const Keys& rows) {
  auto logs = uninitialized<Vector>("kibu::structured::divisors", rows.size());
  run_kernel(
      "kibu::structured::divisors", over(logs), KOKKOS_LAMBDA(Index i) {
        double sum = 0;
        for (int d = 0; d < rows.digits; ++d)
          sum += response.log_divisors((d << rows.digit_bits) + rows.digit(rows.key(i), d));
        logs(i) = sum;
      });
  return logs;
}

}  // namespace

ExactPosterior::ExactPosterior(const Distribution& frequencies, const boundary::Measurement& measurement)
    : encoding_(measurement.readout.blocks, frequencies.width(), measurement.readout.links()),
      rows_(encoding_.encode(frequencies.strings)),
      response_(encoding_.digit_matrices(measurement.readout.blocks, measurement.readout.links()),
                rows_.digit_bits),
      frequencies_(to_device("kibu::p", frequencies.values)),
      log_divisors_(log_divisors_of(response_, rows_)) {}

std::vector<double> ExactPosterior::at(const BitStrings& strings, const Mixture& mixture,
                                       const std::vector<double>& row_logs) const {
  const std::vector<double> log_theta = mixture.logs_at(strings);
  std::vector<double> offsets = to_host(log_divisors_);
  for (std::size_t i = 0; i < offsets.size(); ++i) offsets[i] = row_logs[i] - offsets[i];
  const Keys keys = encoding_.encode(strings);
  std::vector<double> values(strings.size());
  if (*std::min_element(offsets.begin(), offsets.end()) > -600) {
    const auto gradient = zeros<Vector>("kibu::structured::gradient", strings.size());
    const Vector ratios = times_exp(frequencies_, -1, to_device("kibu::structured::offsets", offsets));
    sum_products(response_.factors, {keys, rows_, ratios, true, {}, true}, gradient);
    values = to_host(gradient);
    for (std::size_t k = 0; k < values.size(); ++k) values[k] = std::exp(std::log(values[k]) + log_theta[k]);
    return values;
  }
  const auto posterior = zeros<Vector>("kibu::structured::posterior", strings.size());
  sum_exponentials(response_, to_device("kibu::structured::offsets", offsets),
                   {keys, rows_, frequencies_, true, {}}, posterior,
                   to_device("kibu::structured::theta", log_theta));
  return to_host(posterior);
}

double default_draws(double shots, std::size_t distinct, int width) {
  const double wanted = 262144 * std::min(1.0, 128.0 / width);
  const double whole_shots = std::max(1.0, std::round(shots));
  const double for_each_shot =
      std::clamp(std::round(wanted / whole_shots), 1.0, std::max(64.0, std::floor(8192 / whole_shots)));
  return std::min(for_each_shot * whole_shots, std::max(2 * wanted, 4.0 * static_cast<double>(distinct)));
}

BitStrings leading_strings(const Distribution& drawn, BitStrings first, std::size_t count, std::size_t rows) {
  const int width = drawn.width();
  if (width <= 12 && (rows << width) <= (std::size_t{1} << 24)) {
    BitStrings all(width, std::size_t{1} << width);
    for (std::size_t k = 0; k < all.size(); ++k) *all.words(k) = k;
    return all;
  }
  std::vector<std::size_t> order(drawn.size());
  std::iota(order.begin(), order.end(), 0);
  const auto end = order.begin() + static_cast<Index>(std::min(count, order.size()));
  std::partial_sort(order.begin(), end, order.end(),
                    [&](std::size_t a, std::size_t b) { return precedes(drawn, a, drawn, b); });
  for (auto place = order.begin(); place != end; ++place) first.append(drawn.strings, *place);
  std::vector<double> unused(first.size());
  return merged({std::move(first), std::move(unused)}).strings;
}

Distribution listing_of(Distribution exact, const Distribution& drawn) {
  // Undoing flips keeps a draw at its reading where the model is indifferent. The posterior may then be
  // spread over far more strings than the draws are, and the draws stand.
  constexpr double largest_excess = 20;
  const double draws = kibu::total_of(drawn.values);
  Distribution rest = drawn;
  const StringIndex index(exact.strings);
  for (std::size_t i = 0; i < rest.size(); ++i) {
    const std::optional<std::size_t> place = index.find(rest.strings, i);
    if (place)
      (rest.values[i] > largest_excess * exact.values[*place] * draws ? exact.values[*place]
                                                                      : rest.values[i]) = 0;
  }
  const double scale =
      std::max(0.0, 1 - kibu::total_of(exact.values)) / std::max(kibu::total_of(rest.values), 1e-300);
  for (double& value : rest.values) value *= scale;
  rest.strings.append(exact.strings);
  rest.values.insert(rest.values.end(), exact.values.begin(), exact.values.end());
  for (double& value : rest.values) value = value < boundary::smallest_reported ? 0 : value;
  rest.values = normalised(std::move(rest.values));
  return without_zeros(rest);
}

}  // namespace kibu::solver
