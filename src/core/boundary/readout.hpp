#pragma once

#include <functional>
#include <variant>
#include <vector>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/links.hpp"

namespace kibu::boundary {

/// A part of a response matrix.
struct Entries {
  /// Row by row.
  std::vector<double> values;
  /// The sum of each whole column.
  std::vector<double> efficiencies;
};
/// Gives the entries for some measured strings and some prepared ones.
using Tabulate = std::function<Entries(const BitStrings& rows, const BitStrings& columns)>;

/// A response as a solver sees it. Every `qubit` here is a bit of the strings.
struct Readout {
  /// Each bit is in one. With correlations, they are single bits with their mean rates.
  std::vector<Block> blocks;
  /// A link replaces its bit's block. A matrix product operator or a table replaces all.
  std::variant<std::monostate, std::vector<LinkedReadout>, std::vector<ResponseCore>, Tabulate> correlations =
      {};

  bool is_product() const { return correlations.index() == 0; }
  /// These are empty for the other kinds.
  const std::vector<LinkedReadout>& links() const { return held<std::vector<LinkedReadout>>(); }
  const std::vector<ResponseCore>& cores() const { return held<std::vector<ResponseCore>>(); }
  const Tabulate& tabulate() const { return held<Tabulate>(); }
  /// Whether an entry is a product of small tables, which screening needs.
  bool factorises() const { return is_product() || !links().empty(); }

 private:
  template <class Kind>
  const Kind& held() const {
    static const Kind none;
    const Kind* found = std::get_if<Kind>(&correlations);
    return found != nullptr ? *found : none;
  }
};

}  // namespace kibu::boundary
