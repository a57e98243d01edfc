#pragma once

// How each cell of the links' tables moves a product that is too wide for a dense inverse, to first order in
// the links. A cell counts as far as the state sits in it, which the means of a few further parities tell.
// Misreadings of neighbours are taken at their mean chances in that state.

#include <array>
#include <functional>

#include "response/linked_cells.hpp"

namespace kibu {

class LinkedNoise {
 public:
  using WeightedProducts = std::vector<std::pair<Product, double>>;
  /// A product's mean under the inverse of the mean rates.
  using MeanOf = std::function<double(const Product&)>;

  explicit LinkedNoise(const LinkedCells& cells) : cells_(cells) {}

  /// The slopes of each sum by the cells that have noise. The means asked for do not depend on the answers.
  std::vector<LinkedCells::Slopes> slopes_of(const std::vector<WeightedProducts>& sums,
                                             const MeanOf& mean_of) const;

 private:
  /// A bit's readout in the measured state.
  struct Usage {
    double chance = 0;
    /// The chance if each `misread` neighbour is read rightly, and if it is not.
    std::vector<std::array<double, 2>> chances_by;
    /// The factor by which the mean rates misjudge its spin.
    double gain = 1;
  };

  std::vector<Usage> usage_in_state(const std::vector<WeightedProducts>& sums, const MeanOf& mean_of) const;
  /// The bits whose misreading changes a reading of the product.
  std::vector<int> causes_of(const Product& product) const;
  /// The mean of the product's letters on other bits, within each value of the table's prepared bits.
  static std::vector<double> means_by_cell(const LinkedReadout& table, const Product& product,
                                           const std::vector<Usage>& usage, const MeanOf& mean_of);
  void add_slopes(int bit, const Product& product, double weight, const std::vector<Usage>& usage,
                  const MeanOf& mean_of, std::vector<double>& slopes) const;

  const LinkedCells& cells_;
};

}  // namespace kibu
