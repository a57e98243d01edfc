#include "solver/structured/local_tables.hpp"

#include <map>

namespace kibu::solver {

LocalTables::LocalTables(const std::vector<Factor>& factors, int width) {
  std::vector<std::vector<Use>> uses_of(width);
  std::vector<int> all_bits;
  std::vector<double> all_cells;
  for (const Factor& factor : factors) {
    const Use blank{static_cast<int>(all_bits.size()),
                    static_cast<int>(factor.prepared.size()),
                    static_cast<int>(factor.read.size()),
                    static_cast<int>(all_cells.size()),
                    0,
                    0};
    std::map<int, Use> of_bit;
    for (int k = 0; k < blank.source_bits; ++k)
      of_bit.try_emplace(factor.prepared[k], blank).first->second.source_mask = 1 << k;
    for (int k = 0; k < blank.reading_bits; ++k)
      of_bit.try_emplace(factor.read[k], blank).first->second.reading_mask = 1 << (blank.source_bits + k);
    for (const auto& [bit, use] : of_bit) uses_of[bit].push_back(use);
    all_bits.insert(all_bits.end(), factor.prepared.begin(), factor.prepared.end());
    all_bits.insert(all_bits.end(), factor.read.begin(), factor.read.end());
    all_cells.insert(all_cells.end(), factor.table.begin(), factor.table.end());
  }
  std::vector<Use> all_uses;
  std::vector<int> starts{0};
  for (const std::vector<Use>& of_bit : uses_of) {
    all_uses.insert(all_uses.end(), of_bit.begin(), of_bit.end());
    starts.push_back(static_cast<int>(all_uses.size()));
  }
  uses = to_device("kibu::local::uses", all_uses);
  use_starts = to_device("kibu::local::starts", starts);
  bits = to_device("kibu::local::bits", all_bits);
  cells = to_device("kibu::local::cells", all_cells);
}

LocalTables LocalTables::of(const Network& network) {
  std::vector<Factor> families(network.width());
  for (int bit = 0; bit < network.width(); ++bit) {
    families[bit].prepared = network.family(bit);
    for (int row = network.starts[bit]; row < network.starts[bit + 1]; ++row)
      families[bit].table.insert(families[bit].table.end(), {1 - network.ones[row], network.ones[row]});
  }
  return {families, network.width()};
}

}  // namespace kibu::solver
