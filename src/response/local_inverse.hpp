#pragma once

#include <optional>

#include "response/linked_cells.hpp"

namespace kibu {

/// A product's unbiased weights w = o R^-1, for the dense response of a few linked bits. Their neighbours
/// outside are taken at their usual chances.
class LocalInverse {
 public:
  /// The bits include the product's. Nothing if their response is singular.
  static std::optional<LocalInverse> of(const Product& product, std::vector<int> bits,
                                        const LinkedCells& cells);

  const std::vector<int>& bits() const { return bits_; }
  /// For each reading of the bits, the first being least significant.
  const std::vector<double>& weights() const { return weights_; }
  /// Turns a value's slopes by the weights into its slopes by the cells, and adds `scale` times those.
  void add_slopes(const double* by_weight, double scale, LinkedCells::Slopes& slopes) const;

 private:
  class Network;
  /// A cell of a bit's whole table makes up a share of one cell among these bits.
  struct CellShare {
    std::size_t cell;
    double share;
  };

  std::vector<int> bits_;
  std::vector<double> weights_;
  /// For each bit, for each cell of its whole table.
  std::vector<std::vector<CellShare>> shares_;
  /// For each reading, the slope of its weight by each cell; empty if the calibration has no noise.
  std::vector<double> weight_slopes_;
};

}  // namespace kibu
