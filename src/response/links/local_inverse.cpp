#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "response/links/linked_cells.hpp"

namespace kibu {
namespace {

constexpr double least_pivot = 1e-12;
/// So many rows are subtracted in one pass, which halves the time.
constexpr std::size_t fused_rows = 4;

/// Subtracts from `target` a multiple of each of `count` rows, which lie `stride` apart.
void subtract_rows(double* target, std::size_t length, const double* multiples, const double* rows,
                   std::size_t count, std::size_t stride) {
  for (; count >= fused_rows; count -= fused_rows, multiples += fused_rows, rows += fused_rows * stride) {
    double own[fused_rows];
    std::copy_n(multiples, fused_rows, own);
    for (std::size_t k = 0; k < length; ++k) {
      double sum = 0;
      for (std::size_t row = 0; row < fused_rows; ++row) sum += own[row] * rows[row * stride + k];
      target[k] -= sum;
    }
  }
  for (std::size_t row = 0; row < count; ++row) {
    const double multiple = multiples[row];
    for (std::size_t k = 0; k < length; ++k) target[k] -= multiple * rows[row * stride + k];
  }
}

/// A dense square matrix as a product of two triangles, by Gaussian elimination with partial pivoting.
class LuFactors {
 public:
  /// The matrix is row by row. Nothing if it is singular.
  static std::optional<LuFactors> of(std::vector<double> matrix, std::size_t size) {
    LuFactors factors;
    factors.pivots_.resize(size);
    const auto row_at = [&](std::size_t row) { return matrix.data() + row * size; };
    for (std::size_t first = 0; first < size; first += fused_rows) {
      const std::size_t end = std::min(first + fused_rows, size);
      for (std::size_t column = first; column < end; ++column) {
        std::size_t& pivot = factors.pivots_[column] = column;
        for (std::size_t row = column; row < size; ++row) {
          if (std::abs(row_at(row)[column]) > std::abs(row_at(pivot)[column])) pivot = row;
        }
        if (!(std::abs(row_at(pivot)[column]) > least_pivot)) return std::nullopt;
        if (pivot != column) std::swap_ranges(row_at(column), row_at(column + 1), row_at(pivot));
        for (std::size_t row = column + 1; row < size; ++row) {
          const double multiple = row_at(row)[column] /= row_at(column)[column];
          for (std::size_t k = column + 1; k < end; ++k) row_at(row)[k] -= multiple * row_at(column)[k];
        }
      }
      // The columns to the right catch up with these few steps at once.
      for (std::size_t row = first + 1; row < size; ++row) {
        subtract_rows(row_at(row) + end, size - end, row_at(row) + first, row_at(first) + end,
                      std::min(row, end) - first, size);
      }
    }
    factors.triangles_ = std::move(matrix);
    return factors;
  }

  /// The inverse times a matrix of any number of columns, which is row by row.
  std::vector<double> solve(std::vector<double> sides) const {
    const std::size_t size = pivots_.size();
    const std::size_t columns = sides.size() / size;
    const auto row_at = [&](std::size_t row) { return sides.data() + row * columns; };
    for (std::size_t row = 0; row < size; ++row) {
      if (pivots_[row] != row) std::swap_ranges(row_at(row), row_at(row + 1), row_at(pivots_[row]));
      subtract_rows(row_at(row), columns, &triangles_[row * size], row_at(0), row, columns);
    }
    for (std::size_t row = size; row-- > 0;) {
      const double* diagonal = &triangles_[row * (size + 1)];
      subtract_rows(row_at(row), columns, diagonal + 1, row_at(row + 1), size - row - 1, columns);
      for (std::size_t k = 0; k < columns; ++k) row_at(row)[k] /= *diagonal;
    }
    return sides;
  }

 private:
  std::vector<double> triangles_;
  /// The row that each row was swapped with.
  std::vector<std::size_t> pivots_;
};

}  // namespace

/// The chances of the patterns of errors on a few bits, each of which comes after its `misread` neighbours.
class LocalInverse::Network {
 public:
  explicit Network(const std::vector<int>& bits) : bits_(bits), states_(std::size_t{1} << bits.size()) {}

  std::size_t states() const { return states_; }

  /// Adds the next bit's cells.
  std::vector<CellShare> add(const LinkedReadout& table, const LinkedCells& cells) {
    std::vector<CellShare> shares(table.rates.size(), {rates_.size(), 1});
    Lookup& lookup = lookups_.emplace_back(
        Lookup{std::vector<std::size_t>(states_, rates_.size()), std::vector<std::size_t>(states_)});
    std::size_t step = 1;
    for (int place = -1; place < table.neighbours(); ++place) {
      const auto found =
          std::find(bits_.begin(), bits_.end(), place < 0 ? table.qubit : table.neighbour(place));
      const auto is_set = [&](std::size_t cell) { return ((cell >> (place + 1)) & 1U) != 0; };
      if (found == bits_.end()) {
        const double chance = cells.usual_chance(table, place);
        for (std::size_t cell = 0; cell < shares.size(); ++cell)
          shares[cell].share *= is_set(cell) ? chance : 1 - chance;
        continue;
      }
      for (std::size_t cell = 0; cell < shares.size(); ++cell) shares[cell].cell += is_set(cell) ? step : 0;
      std::vector<std::size_t>& part = table.is_misread(place) ? lookup.by_errors : lookup.by_state;
      for (std::size_t value = 0; value < states_; ++value)
        part[value] += ((value >> (found - bits_.begin())) & 1U) * step;
      step *= 2;
    }
    rates_.resize(rates_.size() + step);
    for (std::size_t cell = 0; cell < shares.size(); ++cell)
      rates_[shares[cell].cell] += shares[cell].share * table.rates[cell];
    return shares;
  }

  /// A row for each prepared state.
  std::vector<double> transposed_response() const {
    std::vector<double> matrix(states_ * states_);
    for (std::size_t state = 0; state < states_; ++state) {
      const std::vector<double> chances = chances_for(state);
      for (std::size_t errors = 0; errors < states_; ++errors)
        matrix[state * states_ + (state ^ errors)] = chances[states_ + errors];
    }
    return matrix;
  }

  /// For each prepared state, the slope of the weights' mean by each cell.
  std::vector<double> slopes_of_means(const std::vector<double>& weights) const {
    std::vector<double> slopes(states_ * rates_.size());
    std::vector<double> means(states_);
    for (std::size_t state = 0; state < states_; ++state) {
      const std::vector<double> chances = chances_for(state);
      for (std::size_t errors = 0; errors < states_; ++errors) means[errors] = weights[state ^ errors];
      // Averages over one bit's error after another, from the last.
      for (std::size_t k = bits_.size(), patterns = states_ / 2; k-- > 0; patterns /= 2) {
        for (std::size_t errors = 0; errors < patterns; ++errors) {
          const std::size_t cell = cell_of(k, state, errors);
          const double change = means[patterns + errors] - means[errors];
          slopes[state * rates_.size() + cell] += chances[patterns + errors] * change;
          means[errors] += rates_[cell] * change;
        }
      }
    }
    return slopes;
  }

 private:
  /// A bit's cell is the sum of a part for the prepared state and a part for the earlier errors.
  struct Lookup {
    std::vector<std::size_t> by_state;
    std::vector<std::size_t> by_errors;
  };

  std::size_t cell_of(std::size_t k, std::size_t state, std::size_t errors) const {
    return lookups_[k].by_state[state] + lookups_[k].by_errors[errors];
  }

  /// The chances of the errors of the first k bits start at 2^k.
  std::vector<double> chances_for(std::size_t state) const {
    std::vector<double> chances(2 * states_, 1);
    for (std::size_t k = 0, patterns = 1; k < bits_.size(); ++k, patterns *= 2) {
      for (std::size_t errors = 0; errors < patterns; ++errors) {
        const double rate = rates_[cell_of(k, state, errors)];
        chances[2 * patterns + errors] = chances[patterns + errors] * (1 - rate);
        chances[3 * patterns + errors] = chances[patterns + errors] * rate;
      }
    }
    return chances;
  }

  const std::vector<int>& bits_;
  std::size_t states_;
  std::vector<Lookup> lookups_;
  std::vector<double> rates_;
};

std::optional<LocalInverse> LocalInverse::of(const Product& product, std::vector<int> bits,
                                             const LinkedCells& cells) {
  std::sort(bits.begin(), bits.end(), [&](int a, int b) { return cells.turn_of(a) < cells.turn_of(b); });
  LocalInverse inverse;
  Network network(bits);
  inverse.shares_.reserve(bits.size());
  for (const int bit : bits) inverse.shares_.push_back(network.add(cells.table(bit), cells));
  const std::optional<LuFactors> factors = LuFactors::of(network.transposed_response(), network.states());
  if (!factors) return std::nullopt;

  std::vector<double> values(network.states(), 1);
  for (std::size_t k = 0; k < product.bits.size(); ++k) {
    const auto place = std::find(bits.begin(), bits.end(), product.bits[k]) - bits.begin();
    for (std::size_t state = 0; state < values.size(); ++state)
      values[state] *= eigenvalue(product.letters[k], ((state >> place) & 1U) != 0);
  }
  inverse.weights_ = factors->solve(std::move(values));
  // A change of R changes w by -w dR R^-1. The sign is left out, as the noise is symmetric.
  if (cells.is_noisy()) inverse.weight_slopes_ = factors->solve(network.slopes_of_means(inverse.weights_));
  inverse.bits_ = std::move(bits);
  return inverse;
}

void LocalInverse::add_slopes(const double* by_weight, double scale, LinkedCells::Slopes& slopes) const {
  if (weight_slopes_.empty()) return;
  std::vector<double> by_cell(weight_slopes_.size() / weights_.size());
  for (std::size_t reading = 0; reading < weights_.size(); ++reading) {
    for (std::size_t cell = 0; cell < by_cell.size(); ++cell)
      by_cell[cell] += by_weight[reading] * weight_slopes_[reading * by_cell.size() + cell];
  }
  for (std::size_t k = 0; k < bits_.size(); ++k) {
    std::vector<double>& own = slopes[bits_[k]];
    own.resize(shares_[k].size());
    for (std::size_t cell = 0; cell < own.size(); ++cell)
      own[cell] += scale * shares_[k][cell].share * by_cell[shares_[k][cell].cell];
  }
}

}  // namespace kibu
