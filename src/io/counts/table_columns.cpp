#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <unordered_set>
#include <utility>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"
#include "io/counts/table_layout.hpp"

namespace kibu::io {
namespace {

std::optional<std::size_t> rank_among(std::string_view heading, Words words) {
  const std::string name = folded(heading);
  const auto* word =
      std::find_if(words.begin(), words.end(), [&](std::string_view part) { return contains(name, part); });
  return word == words.end() ? std::nullopt : std::optional<std::size_t>(word - words.begin());
}

bool names_experiments(std::string_view heading) {
  return has_word(heading, {"experiment", "exp", "circuit", "job", "run", "batch", "pub", "basis", "setting",
                            "trial", "task", "sweep"});
}

bool names_a_spread(std::string_view heading) {
  return has_word(heading, {"err", "error", "std", "stddev", "stderr", "sigma", "uncertainty", "low", "high",
                            "ci", "total", "cumulative", "hamming"});
}

/// Takes the columns one role after another, and names those that are left.
class ColumnFinder {
 public:
  ColumnFinder(const Table& table, const Rows& rows, const Wanted& wanted, Findings& found)
      : table_(table), rows_(rows), wanted_(wanted), found_(found), free_(rows.columns) {
    std::iota(free_.begin(), free_.end(), 0);
    drop_where([&](std::size_t column) {
      return heading(column).empty() &&
             holds_down(table_, rows_, column,
                        [](std::string_view cell, std::size_t) { return cell.empty(); });
    });
  }

  Columns find() {
    const bool indexed = take_index();
    if (!take_bits() && !take_named_key()) take_unnamed_key(indexed);
    if (columns_.key) columns_.key_end = std::max(columns_.key_end, *columns_.key);
    take_named_groups();
    if (columns_.values.empty() && !rows_.headings.empty()) take_values();
    if (!columns_.values.empty() && !free_.empty()) take_separating_column();
    for (const std::size_t column : free_) {
      if (!names_metadata(heading(column)) ||
          (rank_as_value(heading(column)) && !names_a_spread(heading(column))))
        found_.left_out.push_back(heading(column).empty() ? fmt::format("column {}", column + 1)
                                                          : std::string(heading(column)));
    }
    return columns_;
  }

 private:
  std::string_view heading(std::size_t column) const {
    return rows_.headings.empty() ? std::string_view() : rows_.headings[column];
  }
  std::string_view top(std::size_t column) const { return table_.cell(rows_.first, column); }

  template <class Test>
  std::vector<std::size_t> free_where(Test test) const {
    std::vector<std::size_t> passed;
    std::copy_if(free_.begin(), free_.end(), std::back_inserter(passed), test);
    return passed;
  }
  template <class Test>
  void drop_where(Test test) {
    free_ = free_where([&](std::size_t column) { return !test(column); });
  }
  std::size_t take(std::size_t taken) {
    drop_where([&](std::size_t column) { return column == taken; });
    return taken;
  }

  bool is_row_number(std::size_t column, std::size_t fewest = 3) const {
    const int first = parse_index(top(column)).value_or(2);
    return first <= 1 && rows_.size() >= fewest &&
           holds_down(table_, rows_, column, [&](std::string_view cell, std::size_t k) {
             return cell == std::to_string(first + k);
           });
  }
  bool holds_bits(std::size_t column) const {
    return holds_down(table_, rows_, column,
                      [](std::string_view cell, std::size_t) { return bit_in(cell) >= 0; });
  }
  bool holds_numbers(std::size_t column) const {
    return parse_number(top(column)) || consists_of(top(column).substr(0, 1), "0123456789");
  }
  bool holds_strings(std::size_t column) const { return is_binary_column(table_, rows_, column, 2); }

  std::size_t distinct_in(const std::vector<std::size_t>& columns) const {
    std::unordered_set<std::string> seen;
    for (std::size_t row = rows_.first; row < rows_.end; ++row) {
      std::string cells;
      for (const std::size_t column : columns) cells.append(table_.cell(row, column)).append("\n");
      seen.insert(std::move(cells));
    }
    return seen.size();
  }

  /// The columns that, in a table of counts, no two rows share.
  std::vector<std::size_t> identity() const {
    std::vector<std::size_t> all = columns_.bits;
    all.insert(all.end(), columns_.groups.begin(), columns_.groups.end());
    for (std::size_t column = columns_.key.value_or(1); column <= (columns_.key ? columns_.key_end : 0);
         ++column)
      all.push_back(column);
    return all;
  }

  /// pandas writes its index first and without a heading. That is the outcome only if no other column can be.
  bool take_index() {
    if (rows_.headings.empty() || free_.size() < 2) return false;
    const std::size_t first = free_.front();
    const std::string name = folded(heading(first));
    const bool numbering = is_any_of(name, {"index", "idx", "id", "row", "shot", "repetition"});
    if (!name.empty() && !starts_with(name, "unnamed") && !numbering) return false;
    const bool other_has_strings =
        !free_where([&](std::size_t column) {
           return column != first && (rank_as_key(heading(column)) || holds_strings(column));
         }).empty();
    const bool only_values_follow = free_where([&](std::size_t column) {
                                      return column != first && !rank_as_value(heading(column));
                                    }).empty();
    const bool in_order = is_row_number(first, other_has_strings || free_.size() > 2 ? 1 : 3);
    if (!other_has_strings && (only_values_follow || (holds_strings(first) && !in_order) ||
                               (!in_order && free_.size() == 2 && name != "shot")))
      return false;
    if (other_has_strings && holds_strings(first) && top(first)[0] == '0') return false;
    take(first);
    return true;
  }

  /// Columns of single bits. Numbered headings pick them out from any others.
  bool take_bits() {
    if (rows_.headings.empty()) {
      if (!is_grid_of_bits(table_, rows_)) return false;
      columns_.bits = std::exchange(free_, {});
      return true;
    }
    if (!free_where([&](std::size_t column) {
           return holds_strings(column) && (rank_as_key(heading(column)) || top(column)[0] == '0') &&
                  !names_the_unmeasured(heading(column));
         }).empty())
      return false;
    std::vector<std::size_t> bits =
        free_where([&](std::size_t column) { return label_in(heading(column)) && bit_in(top(column)) >= 0; });
    const auto is_unmeasured = [&](std::size_t column) { return names_the_unmeasured(heading(column)); };
    if (!std::all_of(bits.begin(), bits.end(), is_unmeasured))
      bits.erase(std::remove_if(bits.begin(), bits.end(), is_unmeasured), bits.end());
    if (std::count_if(bits.begin(), bits.end(), [&](std::size_t column) { return holds_bits(column); }) < 2) {
      bits = free_where([&](std::size_t column) {
        return holds_bits(column) && !rank_as_value(heading(column)) && !names_experiments(heading(column)) &&
               !names_metadata(heading(column));
      });
      const auto keyed = [&](std::size_t column) { return rank_as_key(heading(column)).has_value(); };
      const std::vector<std::size_t> keys = free_where(keyed);
      if (bits.size() < 2 || (!keys.empty() && keys != bits) ||
          (bits.size() == 2 && rows_.columns == 2 && !is_grid_of_bits(table_, rows_)))
        return false;
    }
    for (const std::size_t column : bits) columns_.bits.push_back(take(column));
    return true;
  }

  bool take_named_key() {
    const std::vector<std::size_t> named =
        free_where([&](std::size_t column) { return rank_as_key(heading(column)).has_value(); });
    const auto badness = [&](std::size_t column) {
      const std::string_view name = heading(column);
      return std::tuple(!looks_like_key(top(column)), names_the_unmeasured(name),
                        rank_as_value(name) || names_metadata(name), is_row_number(column), rank_as_key(name),
                        name.size());
    };
    const auto best = std::min_element(named.begin(), named.end(),
                                       [&](std::size_t a, std::size_t b) { return badness(a) < badness(b); });
    if (best == named.end()) return false;
    // "Qubits" and "Measurement count" have a key's word in them too.
    const bool doubtful = std::get<0>(badness(*best)) || std::get<2>(badness(*best));
    if (doubtful && !holds_strings(*best) &&
        !free_where([&](std::size_t column) { return holds_strings(column); }).empty())
      return false;
    columns_.key = take(*best);
    return true;
  }

  void take_unnamed_key(bool indexed) {
    if (table_.delimiter() == ' ' && free_.size() > 2 && rows_.headings.empty()) {
      if (is_row_number(free_.front())) take(free_.front());
      columns_.key = free_.front();
      columns_.values = {free_.back()};
      columns_.key_end = free_.back() - 1;
      return free_.clear();
    }
    if (free_.size() == 3 && is_row_number(free_.front())) take(free_.front());
    if (free_.size() > 2) refuse_unnamed();
    const bool swapped =
        free_.size() == 2 && !is_binary_column(table_, rows_, free_[0], 1) && holds_strings(free_[1]);
    const std::size_t key = take(free_[swapped ? 1 : 0]);
    columns_.key = key;
    if (free_.empty()) {
      if (indexed && !holds_strings(key))
        columns_.order_doubt =
            "it has a number for each shot, as Cirq writes with the first qubit as the highest bit";
      return;
    }
    const std::size_t other = take(free_[0]);
    if (!(swapped && is_row_number(other))) columns_.values = {other};
    if (is_row_number(key) && !rank_as_value(heading(other)) && (rows_.size() & (rows_.size() - 1)) != 0) {
      found_.warnings.emplace_back(
          "assumed_outcomes",
          R"(the first column counts up like row numbers, but was read as decimal outcomes; a header "outcome,count" or "shot,outcome" settles it)");
    }
  }

  [[noreturn]] void refuse_unnamed() const {
    for (const std::size_t column : free_) {
      const double value = parse_number(top(column)).value_or(0);
      const auto is_level = [](std::string_view cell, std::size_t) {
        return cell == "2" || bit_in(cell) >= 0;
      };
      if (value < 0) table_.fail(rows_.first, not_a_bit(value, in_quotes(top(column))));
      if (!holds_bits(column) && holds_down(table_, rows_, column, is_level))
        table_.fail(rows_.first, fmt::format("column {}: {}", column + 1, not_a_bit(2, "2")));
    }
    table_.fail(rows_.first, fmt::format("there are {} columns; add a header that names \"bitstring\" and "
                                         "\"count\", or a column such as \"q0\" for each bit",
                                         rows_.columns));
  }

  void take_named_groups() {
    for (const std::size_t column : free_where([&](std::size_t c) {
           return names_experiments(heading(c)) && !rank_as_value(heading(c)) && heading(c) != wanted_.table;
         })) {
      const std::size_t distinct = distinct_in({column});
      const bool certain = has_word(heading(column), {"experiment", "circuit"}) && !label_in(heading(column));
      if (label_in(heading(column)) ||
          (distinct > 1 && !certain && 2 * distinct > rows_.size() && !is_row_number(column)))
        continue;
      if (distinct > 1 && (certain || distinct < rows_.size())) columns_.groups.push_back(column);
      take(column);
    }
  }

  /// Whether the two hold the same distribution, as counts and rounded percentages may.
  bool are_proportional(std::size_t first, std::size_t second) const {
    std::array<std::vector<double>, 2> values;
    for (std::size_t row = rows_.first; row < rows_.end; ++row) {
      values[0].push_back(parse_number(table_.cell(row, first)).value_or(NAN));
      values[1].push_back(parse_number(table_.cell(row, second)).value_or(NAN));
    }
    return are_same_shares(normalised(values[0]), normalised(values[1]));
  }

  std::vector<std::size_t> named_values() const {
    std::vector<std::size_t> named = free_where([&](std::size_t column) {
      const std::string_view name = heading(column);
      return rank_as_value(name) && !names_a_spread(name) &&
             !(contains(folded(name), "shot") && is_row_number(column));
    });
    std::stable_sort(named.begin(), named.end(), [&](std::size_t a, std::size_t b) {
      return std::pair(rank_as_value(heading(a)), folded(heading(a)).size() > 6) <
             std::pair(rank_as_value(heading(b)), folded(heading(b)).size() > 6);
    });
    return named;
  }

  /// A lone column of numbers is the counts, unless the rows are single shots.
  std::vector<std::size_t> unnamed_values() const {
    const bool is_only_choice = free_.size() == 1 && distinct_in(identity()) == rows_.size();
    std::vector<std::size_t> numbers = free_where([&](std::size_t column) {
      return holds_numbers(column) && !names_metadata(heading(column)) && !is_row_number(column) &&
             (is_only_choice || !is_demoted(column));
    });
    const bool numbered =
        std::any_of(rows_.headings.begin(), rows_.headings.end(), [](const std::string& name) {
          return has_word(name, {"shot", "time", "timestamp", "repetition"});
        });
    if (numbers.empty() || numbered || (rows_.columns > 2 && distinct_in(identity()) < rows_.size()))
      return {};
    if (numbers.size() > 1) {
      table_.fail(
          rows_.first - std::min<std::size_t>(rows_.first, 1),
          R"(no column is named as the counts; pick one with `--table`, or name one "count", or "shot" for shot numbers)");
    }
    return numbers;
  }

  bool is_demoted(std::size_t column) const {
    return wanted_.kind != Wanted::any &&
           names_the_unmeasured(heading(column)) != (wanted_.kind == Wanted::ideal);
  }

  void take_values() {
    std::vector<std::size_t> chosen = free_where(
        [&](std::size_t column) { return !wanted_.table.empty() && heading(column) == wanted_.table; });
    if (!chosen.empty()) {
      columns_.values = {chosen.front()};
      return drop_where(
          [&](std::size_t column) { return column == chosen.front() || holds_numbers(column); });
    }
    const std::vector<std::size_t> named = named_values();
    std::copy_if(named.begin(), named.end(), std::back_inserter(chosen),
                 [&](std::size_t column) { return !is_demoted(column); });
    if (chosen.empty() && (named.empty() || wanted_.kind == Wanted::measured)) chosen = unnamed_values();
    if (chosen.empty()) chosen = named;

    if (chosen.empty()) return;
    const std::size_t first = take(chosen.front());
    columns_.values = {first};
    for (const std::size_t column : std::vector(free_))
      take_other_values(first, column, std::count(chosen.begin(), chosen.end(), column) > 0);
  }

  /// "counts_a" and "counts_b" are a batch, but "counts" stands alone. A column that repeats it needs no
  /// word.
  void take_other_values(std::size_t first, std::size_t column, bool eligible) {
    const std::string_view name = heading(column);
    const bool is_batch = eligible && wanted_.kind == Wanted::measured &&
                          rank_as_value(name) == rank_as_value(heading(first)) &&
                          !is_any_of(folded(heading(first)), {"count", "counts", "probability"});
    if (is_batch) {
      columns_.values.push_back(take(column));
    } else if (is_any_of(folded(name), {"shots", "totalshots", "nshots", "numshots"}) &&
               distinct_in({column}) == 1) {
      columns_.shots = parse_number(top(take(column))).value_or(0);
    } else if ((name == "raw" && heading(first) == "probability") ||
               (rank_as_value(name) &&
                (!columns_.groups.empty() ? eligible && rank_as_value(name) != rank_as_value(heading(first))
                                          : are_proportional(first, column)))) {
      take(column);
    }
  }

  /// Where strings repeat, a column that makes the rows differ tells experiments apart, whatever its name.
  void take_separating_column() {
    std::vector<std::size_t> columns = identity();
    if (distinct_in(columns) == rows_.size()) return;
    columns.emplace_back();
    for (const std::size_t column : free_) {
      columns.back() = column;
      if (rank_as_value(heading(column)) || names_the_unmeasured(heading(column)) ||
          distinct_in({column}) == rows_.size() || distinct_in(columns) < rows_.size())
        continue;
      return columns_.groups.push_back(take(column));
    }
  }

  const Table& table_;
  const Rows& rows_;
  const Wanted& wanted_;
  Findings& found_;
  std::vector<std::size_t> free_;
  Columns columns_;
};

}  // namespace

std::optional<std::size_t> rank_as_key(std::string_view heading) {
  return rank_among(heading, {"bitstring", "outcome", "state", "string", "bits", "key", "measurement",
                              "result", "readout"});
}

std::optional<std::size_t> rank_as_value(std::string_view heading) {
  return rank_among(heading,
                    {"count", "occurr", "frequen", "prob", "percent", "shots", "weight", "alpha", "value"});
}

bool names_metadata(std::string_view name) {
  return names_a_spread(name) ||
         has_word(name,
                  {"shot",    "index",   "idx",    "id",   "row",     "time",       "timestamp", "date",
                   "rank",    "backend", "device", "seed", "unnamed", "repetition", "note",      "notes",
                   "comment", "decimal", "hex",    "int",  "integer", "width",      "qubits",    "version"});
}

Columns find_columns(const Table& table, const Rows& rows, const Wanted& wanted, Findings& found) {
  return ColumnFinder(table, rows, wanted, found).find();
}

}  // namespace kibu::io
