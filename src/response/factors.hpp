// The response as a product of small tables. The solver modules have their own copy of this.
#pragma once

#include <array>
#include <vector>

#include "kibu/block.hpp"
#include "kibu/links.hpp"

namespace kibu {

/// The chance of the readings of some bits, given a few prepared bits and perhaps other readings.
struct Factor {
  /// Both lists begin with the `own` bits whose readings this factor explains. Each bit has one such factor.
  std::vector<int> prepared;
  std::vector<int> read;
  int own = 0;
  std::vector<double> table;

  std::size_t columns() const { return std::size_t{1} << prepared.size(); }
  std::size_t rows() const { return std::size_t{1} << read.size(); }
  double at(std::size_t reading, std::size_t state) const { return table[reading * columns() + state]; }
};

/// The number formed by the bits `wanted` of a value whose bits are named by `held`.
inline std::size_t value_among(std::size_t value, const std::vector<int>& held,
                               const std::vector<int>& wanted) {
  std::size_t picked = 0;
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    for (std::size_t place = 0; place < held.size(); ++place) {
      if (held[place] == wanted[k]) picked |= ((value >> place) & 1U) << k;
    }
  }
  return picked;
}

/// A factor for each block in turn, or for its link.
std::vector<Factor> factors_of(const std::vector<Block>& blocks,
                               const std::vector<LinkedReadout>& links = {});

/// The readout when the neighbour in a place is 1, or misread, with the given chance.
LinkedReadout averaged_over(const LinkedReadout& link, int place, double chance);

/// The chance for `averaged_over` when nothing is known of the neighbour.
double usual_chance(const LinkedReadout& link, int place, const Block& neighbour);

/// The mean rate while the neighbour in a place is 0, or read rightly, and while it is not.
std::array<double, 2> rates_by(const LinkedReadout& link, int place);

}  // namespace kibu
