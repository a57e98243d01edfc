#include "solver/bitwise/predictor.hpp"

#include <cmath>

namespace kibu::solver {
namespace {

/// The levels cover so many standard deviations of a prediction on either side of its mean.
constexpr double covered_deviations = 8;
/// A prediction of +1 or -1 that overshoots by more says nothing new.
constexpr double largest_prediction = 1.5;

/// How many share the words of a column. A CPU's threads keep to those that they have in their caches.
Index pieces_for(Index words) { return on_host ? workers_for(words) : smaller<Index>(words / 128 + 1, 64); }

/// For each piece and fold, the shots in which each variable differs from one of them; at that one's own
/// place, all.
void count_disagreements(const BitColumns& columns, const Words& filled, int first, int size, int variable,
                         const Ordinals& counts) {
  const Index pieces = length(counts) / size / folds;
  run_kernel(
      "kibu::bitwise::products", Range(0, size * pieces), KOKKOS_LAMBDA(Index item) {
        const auto other = static_cast<int>(item % size);
        const auto column_of = [&](int k) { return k + 1 < size ? columns.of(first + k) : filled.data(); };
        const std::uint64_t* own = other == variable ? filled.data() : column_of(variable);
        const std::uint64_t* others = column_of(other);
        const std::uint64_t keep = other == variable ? 0 : ~std::uint64_t{0};
        const Index begin = folds * first_word_of(item / size, pieces, length(filled) / folds);
        const Index end = folds * first_word_of(item / size + 1, pieces, length(filled) / folds);
        int sums[folds] = {};
        for (Index word = begin; word < end; word += folds) {
          KIBU_UNROLL
          for (int fold = 0; fold < folds; ++fold)
            sums[fold] += bit_count(own[word + fold] ^ (others[word + fold] & keep));
        }
        KIBU_UNROLL
        for (int fold = 0; fold < folds; ++fold) counts(item * folds + fold) = sums[fold];
      });
}

/// matrix += factor * v v^T
void add_square(std::vector<double>& matrix, double factor, const std::vector<double>& v) {
  for (std::size_t row = 0; row < v.size(); ++row) {
    const double scaled = factor * v[row];
    double* __restrict__ line = &matrix[row * v.size()];
    for (std::size_t column = 0; column < v.size() && scaled != 0; ++column)
      line[column] += scaled * v[column];
  }
}

}  // namespace

Predictor::Predictor(const ShotTable& shots, int first, int end, const Communicator& ranks)
    : shots_(shots),
      ranks_(ranks),
      first_(first),
      size_(end - first + 1),
      gram_(static_cast<std::size_t>(size_) * size_),
      disagreements_(uninitialized<Ordinals>("kibu::bitwise::disagreements",
                                             pieces_for(shots.words()) * size_ * folds)) {
  precisions_.fill(gram_);
  for (int variable = 0; variable < size_; ++variable) include(variable, products_with(variable), variable);
}

std::vector<double> Predictor::products_with(int variable) {
  count_disagreements(shots_.columns, shots_.filled, first_, size_, variable, disagreements_);
  const std::vector<int> own = to_host(disagreements_);
  std::vector<double> products(static_cast<std::size_t>(folds) * size_);
  for (auto count = own.begin(); count != own.end();) {
    for (int other = 0; other < size_; ++other) {
      for (int fold = 0; fold < folds; ++fold) products[fold * size_ + other] += *count++;
    }
  }
  ranks_.sum(products.data(), products.size());
  for (int other = 0; other < size_; ++other) {
    double total = 0;
    for (int fold = 0; fold < folds; ++fold) total += products[fold * size_ + other];
    for (int fold = 0; fold < folds; ++fold)
      products[fold * size_ + other] = total - products[fold * size_ + other];
  }
  for (int at = 0; at < folds * size_; ++at) {
    if (at % size_ != variable) products[at] = products[at / size_ * size_ + variable] - 2 * products[at];
  }
  for (int other = 0; other < size_; ++other)
    gram_[variable * size_ + other] = gram_[other * size_ + variable] = products[other];
  return products;
}

// The inverse of a matrix with one more row and column, by its Schur complement.
void Predictor::include(int variable, const std::vector<double>& products, int known) {
  // In shots. It keeps the weights small among bits that nearly always agree.
  constexpr double ridge = 70;
  std::vector<double> weights(size_);
  for (int fold = 0; fold < folds; ++fold) {
    const double* with = &products[static_cast<std::size_t>(fold) * size_];
    std::fill(weights.begin(), weights.end(), 0.0);
    for (int row = 0; row < known; ++row) {
      const double* __restrict__ line = &precisions_[fold][static_cast<std::size_t>(row) * size_];
      for (int column = 0; column < known; ++column) weights[column] += with[row] * line[column];
    }
    double rest = with[variable] + ridge;
    for (int other = 0; other < known; ++other) rest -= other == variable ? 0 : with[other] * weights[other];
    weights[variable] = -1;
    add_square(precisions_[fold], 1 / larger(rest, ridge), weights);
  }
}

void Predictor::update(int bit) {
  const int variable = bit - first_;
  for (std::vector<double>& precision : precisions_) {
    const auto line = precision.begin() + static_cast<Index>(variable) * size_;
    const std::vector<double> own(line, line + size_);
    add_square(precision, -1 / own[variable], own);
    for (int other = 0; other < size_; ++other) line[other] = precision[other * size_ + variable] = 0;
  }
  include(variable, products_with(variable), size_);
}

std::vector<int> Predictor::tables_for(int bit) const {
  const int variable = bit - first_;
  const int constant = size_ - 1;
  const auto weight = [&](int fold, int other) {
    const double* line = &precisions_[fold][static_cast<std::size_t>(variable) * size_];
    return other == variable ? 0 : -line[other] / line[variable];
  };
  const double shots = larger(gram_.back(), 1.0);
  double mean = 0;
  double square = 0;
  for (int other = 0; other < size_; ++other) {
    mean += weight(0, other) * gram_[constant * size_ + other] / shots;
    square += weight(0, other) * gram_[variable * size_ + other] / shots;
  }
  // The folds' predictions scatter by themselves, even where each is flat.
  const double reach = covered_deviations * std::sqrt(larger(square - mean * mean, 0.0) + 1 / shots);
  const double low = larger(mean - reach, -largest_prediction);
  const double scale = score_levels * level_scale / (smaller(mean + reach, largest_prediction) - low);

  std::vector<int> tables(static_cast<std::size_t>(folds) * bytes() * 256);
  for (int fold = 0; fold < folds; ++fold) {
    double all_zeros = weight(fold, constant) - low;
    for (int other = 0; other < constant; ++other) all_zeros -= weight(fold, other);
    for (int byte = 0; byte < bytes(); ++byte) {
      int* table = &tables[static_cast<std::size_t>(fold * bytes() + byte) * 256];
      table[0] = byte == 0 ? static_cast<int>(std::lround(scale * all_zeros)) : 0;
      for (int place = 0; place < 8; ++place) {
        const int other = 8 * byte + place;
        const auto step =
            other < constant ? static_cast<int>(std::lround(2 * scale * weight(fold, other))) : 0;
        for (int value = 0; value < 1 << place; ++value) table[value + (1 << place)] = table[value] + step;
      }
    }
  }
  return tables;
}

}  // namespace kibu::solver
