#include "solver/subspace/digit_response.hpp"

#include <algorithm>

namespace kibu::solver {

DigitResponse::DigitResponse(std::vector<double> matrices, int digit_bits) : digit_bits(digit_bits) {
  const std::size_t values = std::size_t{1} << digit_bits;
  std::vector<double> entry_logs(matrices.size(), log_of_zero);
  std::vector<double> divisor_logs(matrices.size() / values);
  for (std::size_t row = 0; row < divisor_logs.size(); ++row) {
    const double largest = *std::max_element(&matrices[row * values], &matrices[row * values] + values);
    if (largest <= 0) continue;
    divisor_logs[row] = std::log(largest);
    for (std::size_t at = row * values; at < (row + 1) * values; ++at) {
      matrices[at] /= largest;
      if (matrices[at] > 0) entry_logs[at] = std::log(matrices[at]);
    }
  }
  matrices.resize(matrices.size() + 7 * values * values,
                  1.0);  // `nibble_product` reads whole groups of digits
  factors = to_device("kibu::response::factors", matrices);
  logs = to_device("kibu::response::logs", entry_logs);
  log_divisors = to_device("kibu::response::divisors", divisor_logs);
}

}  // namespace kibu::solver
