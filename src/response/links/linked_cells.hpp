#pragma once

#include <array>
#include <functional>
#include <map>
#include <optional>

#include "response/links/links.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

/// Every bit's table of rates as the counts saw it, with the noise of the calibration behind its cells.
class LinkedCells {
 public:
  /// For some bits, the slope of a value by the rate in each cell.
  using Slopes = std::map<int, std::vector<double>>;

  /// The blocks are single bits. They and the links are as calibrated, before any twirling by `shares`.
  LinkedCells(const std::vector<Block>& blocks, const Links& links, std::vector<double> shares,
              std::vector<int> qubits);

  std::size_t width() const { return bits_.size(); }
  const Block& block(int bit) const { return bits_[bit].block; }
  /// A bit without links has a table without neighbours.
  const LinkedReadout& table(int bit) const { return bits_[bit].table; }
  /// The standard error of the first few cells, which the others repeat; empty if the shots are unknown.
  const std::vector<double>& errors(int bit) const { return bits_[bit].errors; }
  bool is_noisy() const { return is_noisy_; }
  /// Each bit after its `misread` neighbours, and a bit's place in that order.
  const std::vector<int>& order() const { return order_; }
  int turn_of(int bit) const { return bits_[bit].turn; }
  /// How often the neighbour in a place is 1, or misread, when random strings are prepared.
  double usual_chance(const LinkedReadout& table, int place) const {
    return table.is_misread(place) ? bits_[table.neighbour(place)].usual_rate : 0.5;
  }

  CalibrationEffects effects_of(const Slopes& slopes) const;

 private:
  struct Bit {
    Block block;
    LinkedReadout table;
    std::vector<double> errors;
    /// Whether only the block's shots are known, so that `errors` is by the bit's own value alone.
    bool has_block_errors = true;
    int turn = 0;
    double usual_rate = 0;
  };

  std::vector<Bit> bits_;
  std::vector<int> order_;
  std::vector<double> shares_;
  std::vector<int> qubits_;
  bool is_noisy_ = false;
};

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

// How each cell of the links' tables moves a product that is too wide for a dense inverse, to first order in
// the links. A cell counts as far as the state sits in it, which the means of a few further parities tell.
// Misreadings of neighbours are taken at their mean chances in that state.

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
