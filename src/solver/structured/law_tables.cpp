#include "solver/structured/law_tables.hpp"

namespace kibu::solver {

void LawTables::assign(const std::vector<LawFactor>& laws, int width) {
  if (laws.empty() && size() == 0) return;
  std::vector<Place> all_places;
  std::vector<int> all_bits;
  std::vector<double> all_factors;
  std::vector<int> owners(width, -1);
  for (const LawFactor& law : laws) {
    const std::vector<int>& own = law.group.bits;
    for (const int bit : own) owners[bit] = static_cast<int>(all_places.size());
    all_places.push_back({static_cast<int>(all_bits.size()), static_cast<int>(own.size()),
                          static_cast<int>(all_factors.size()), law.group.is_parity ? 1 : ~0});
    all_bits.insert(all_bits.end(), own.begin(), own.end());
    for (std::size_t value = 0; value < law.shares.size(); ++value) all_factors.push_back(law.factor(value));
  }
  refill(places, "kibu::laws::places", all_places);
  refill(bits, "kibu::laws::bits", all_bits);
  refill(factors, "kibu::laws::factors", all_factors);
  refill(law_of_bit, "kibu::laws::owners", owners);
}

}  // namespace kibu::solver
