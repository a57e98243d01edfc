#include "solver/reduced/chain_operator.hpp"

namespace kibu::solver {
namespace {

Words plain_words(const BitStrings& strings) {
  return to_device("kibu::chain::strings",
                   std::vector<std::uint64_t>(strings.words(0), strings.words(strings.size())));
}

Vector every_entry(const ChainEntries& entries, Index rows, Index columns) {
  auto stored = large_view<Vector>("kibu::chain::matrix", rows * columns);
  Kokkos::parallel_for(
      "kibu::chain::store", over(stored),
      KOKKOS_LAMBDA(Index at) { stored(at) = entries(at / columns, at % columns); });
  return stored;
}

void sum_entries(const ChainEntries& entries, bool transposed, const Vector& weights, const Vector& sums) {
  Kokkos::parallel_for(
      "kibu::chain::sums", over(sums), KOKKOS_LAMBDA(Index target) {
        double total = 0;
        for (Index source = 0; source < length(weights); ++source) {
          if (weights(source) != 0)
            total += weights(source) * entries(transposed ? source : target, transposed ? target : source);
        }
        sums(target) = total;
      });
}

}  // namespace

ChainOperator::ChainOperator(const Subspace& space, const std::vector<ResponseCore>& cores, bool stores)
    : space_(space) {
  std::vector<ChainEntries::Core> places;
  std::vector<double> values;
  for (const ResponseCore& core : cores) {
    places.push_back({core.qubit, core.left, core.right, static_cast<int>(values.size())});
    values.insert(values.end(), core.values.begin(), core.values.end());
  }
  const BitStrings rows = space.encoding().decode(space.rows());
  entries_ = {to_device("kibu::chain::cores", places),
              to_device("kibu::chain::values", values),
              plain_words(rows),
              plain_words(space.encoding().decode(space.columns())),
              static_cast<Index>(rows.stride()),
              Vector()};
  if (stores) entries_.stored = every_entry(entries_, space.rows().size(), space.columns().size());
}

void ChainOperator::predict(const Vector& theta, const Vector& q) { sum_entries(entries_, false, theta, q); }

void ChainOperator::back_project(const Vector& ratio, const Vector& g) {
  sum_entries(entries_, true, ratio, g);
}

}  // namespace kibu::solver
