#pragma once

#include <map>

#include "response/links.hpp"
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

}  // namespace kibu
