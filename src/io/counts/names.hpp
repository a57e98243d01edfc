#pragma once

// What the name of a column, a table or a bit says about it.

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/decoding/json.hpp"

namespace kibu::io {

bool is_any_of(std::string_view name, Words names);

/// Whether one of the name's words is listed: "rawCounts_2" has "raw" and "counts".
bool has_word(std::string_view name, Words words);

/// Ideal, prepared or already corrected values, which measured ones win over.
bool names_the_unmeasured(std::string_view name);

/// Whether the folded name is that of a list of shots.
bool names_shots(std::string_view name);

/// A name such as "q(3)", "readout_q3" or "c[1]".
struct Label {
  std::string stem;
  std::vector<int> numbers;

  bool names_a_qubit() const;
};

std::optional<Label> label_in(std::string_view name);

/// The first few, in quotes.
std::string listed(const std::vector<std::string>& names);

}  // namespace kibu::io
