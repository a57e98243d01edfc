// Finds counts anywhere in a JSON document. Of all that could be counts, the most certain kind is taken, and
// the rest is named.

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

/// `possible` is named if it is left out, but is taken only by --table.
enum class Certainty { none, possible, numbered, shaped_so, named_loosely, named_counts, known_format };

using Finder = bool (*)(const Json&, Findings&);
constexpr std::array<std::pair<std::string_view, Finder>, 11> finders{{{"sampler", find_sampler_result},
                                                                       {"analog", find_analog_result},
                                                                       {"bloqade", find_bloqade_batch},
                                                                       {"pulser", find_pulser_result},
                                                                       {"executor", find_executor_result},
                                                                       {"qiskit", find_qiskit_result},
                                                                       {"cirq", find_cirq_result},
                                                                       {"braket", find_braket_result},
                                                                       {"pytket", find_pytket_result},
                                                                       {"ionq", find_ionq_result},
                                                                       {"azure", find_azure_result}}};

Certainty certainty_of(const std::string& name) {
  if (is_any_of(name, {"counts", "rawcounts", "global"})) return Certainty::named_counts;
  for (const char* part : {"count", "histogram", "probabilit", "quasidist", "distribution"}) {
    if (contains(name, part)) return Certainty::named_loosely;
  }
  return Certainty::none;
}

/// Numbers keyed by qubit look like the counts of one bit, or like decimal ones.
bool names_device_data(std::string_view name) {
  return has_word(name, {"map",    "mapping", "layout",     "qubit", "qubits", "rate",     "rates",
                         "error",  "errors",  "t",          "time",  "times",  "fidelity", "fidelities",
                         "config", "params",  "parameters", "index", "order",  "prep"});
}

bool is_scalar(const std::optional<Json>& node) { return node && !node->is_object() && !node->is_array(); }

bool is_counted_string(const Json& item) {
  const std::vector<Json> pair = item.is_array() && item.size() == 2 ? item.items() : std::vector<Json>{};
  return !pair.empty() && pair[0].is_string() && pair[1].is_number();
}

/// [["01", 7], ...]
Stated pairs_in(const Json& list) {
  Stated stated;
  for (const Json& item : list.items()) {
    if (!is_counted_string(item)) item.fail("expected a bit string and its count, found " + item.describe());
    stated.written.keys.push_back(item.items()[0].text());
    stated.values.push_back(item.items()[1].number());
  }
  stated.written.place = [list](std::size_t k) { return list.items()[k].place(); };
  return stated;
}

/// What a table without a telling name is, by its keys and values.
Certainty certainty_by_shape(const Json& table, bool ionq) {
  const std::vector<Json::Member> members = table.members();
  bool binary = true;
  bool decimal = true;
  bool whole = true;
  double total = 0;
  for (const auto& [key, value] : members) {
    binary = binary && (starts_with(key, "0x") ||
                        ((consists_of(key, "01 ") || (starts_with(key, "[") && looks_like_key(key))) &&
                         key.size() == members.front().key.size()));
    decimal = decimal && consists_of(key, "0123456789");
    const double number = value.is_number() ? value.number() : NAN;
    whole = whole && number == std::floor(number);
    total += number;
  }
  if (binary || (decimal && ionq && total > 0)) return Certainty::shaped_so;
  if (decimal && std::abs(total - 1) < 1e-4 && !whole) return Certainty::numbered;
  return whole ? Certainty::possible : Certainty::none;
}

/// Whether the two are one distribution, as a list of shots and its counts are.
bool repeats(const Found& first, const Found& second, const Text& file) {
  try {
    const Counts one = interpret(file, first.read(), {}, 0);
    const Counts other = interpret(file, second.read(), {}, one.width());
    const Distribution shares{other.outcomes.strings, normalised(other.outcomes.values)};
    return are_same_shares(normalised(one.outcomes.values), values_at(shares, one.outcomes.strings));
  } catch (const InputError&) {
    return false;
  }
}

class Search {
 public:
  Search(const JsonDocument& document, const Wanted& wanted) : file_(document.file()), wanted_(wanted) {
    visit(document.root(),
          {std::nullopt, 0, "", "", Certainty::named_counts, true, false, wanted.table.empty()});
  }

  Findings findings() {
    const auto rank = [&](const Candidate& candidate) {
      const bool takeable =
          candidate.asked_for && (candidate.certainty > Certainty::possible || !wanted_.table.empty());
      return std::tuple(
          takeable, wanted_.kind == Wanted::any || candidate.unmeasured == (wanted_.kind == Wanted::ideal),
          candidate.certainty);
    };
    Findings all;
    if (candidates_.empty()) return all;
    const auto best =
        rank(*std::max_element(candidates_.begin(), candidates_.end(),
                               [&](const Candidate& a, const Candidate& b) { return rank(a) < rank(b); }));
    all.guessed = std::get<2>(best) <= Certainty::shaped_so;
    std::map<std::size_t, const Found*> taken_beside;
    std::set<std::string> taken_labels;
    for (const Candidate& candidate : candidates_) {
      if (rank(candidate) != best || !std::get<0>(best)) continue;
      const Findings& found = candidate.found;
      all.experiments.insert(all.experiments.end(), found.experiments.begin(), found.experiments.end());
      all.left_out.insert(all.left_out.end(), found.left_out.begin(), found.left_out.end());
      all.warnings.insert(all.warnings.end(), found.warnings.begin(), found.warnings.end());
      taken_labels.insert(candidate.label);
      taken_beside.emplace(candidate.holder, &found.experiments.front());
    }
    for (const Candidate& candidate : candidates_) {
      if (std::get<0>(best) && (rank(candidate) == best || !wanted_.table.empty())) continue;
      const auto beside = taken_beside.find(candidate.holder);
      const std::vector<Found>& own = candidate.found.experiments;
      if (beside != taken_beside.end() && own.size() == 1 && !candidate.unmeasured &&
          repeats(*beside->second, own.front(), file_))
        continue;
      all.left_out.push_back(taken_labels.count(candidate.label) > 0 ? candidate.path : candidate.label);
    }
    return all;
  }

 private:
  struct Position {
    /// The object that holds the node, if it is one's member, and a number for it.
    std::optional<Json> parent;
    std::size_t holder;
    /// The nearest member around the node, as written and folded.
    std::string label;
    std::string name;
    Certainty certainty;
    bool at_top;
    bool unmeasured;
    bool asked_for;
    /// The member that made it unmeasured, which is what --table must name.
    std::string branch = {};
    /// All members around the node, with full stops between them.
    std::string path = {};
  };

  struct Candidate {
    Findings found;
    Certainty certainty;
    std::string label;
    std::size_t holder;
    bool unmeasured;
    bool asked_for;
    std::string path = {};
  };

  bool is_general() const { return is_any_of(wanted_.format, {"auto", "json", "ionq", "registers"}); }

  void add(Certainty certainty, const Position& at, Findings found) {
    if (certainty == Certainty::none || found.experiments.empty()) return;
    candidates_.push_back({std::move(found), certainty, at.branch.empty() ? at.label : at.branch, at.holder,
                           at.unmeasured, at.asked_for, at.path});
  }

  void add(Certainty certainty, const Position& at, const std::function<Stated()>& read,
           const std::string& format = "json") {
    if (!is_general()) return;
    const bool ionq =
        wanted_.format == "ionq" || (at.name == "histogram" && at.parent && at.parent->size() == 1);
    const std::optional<Json> name = at.parent ? at.parent->find("name") : std::nullopt;
    const bool plain_label = certainty_of(at.name) == Certainty::named_counts || at.name == "probabilities";
    Findings found;
    const bool iqm = at.parent && at.parent->find("measurement_keys");
    found.experiments.push_back(
        {wanted_.format == "ionq" ? "ionq" : (iqm ? "iqm" : format),
         name && name->is_string() ? std::string(name->text()) : (plain_label ? "" : at.label),
         [read, ionq, forced = wanted_.format == "ionq", parent = at.parent] {
           Stated stated = read();
           if (parent) read_neighbours(*parent, stated);
           const auto is_padded = [](std::string_view key) { return key.size() > 1 && key[0] == '0'; };
           const auto& keys = stated.written.keys;
           if (forced || (ionq && std::none_of(keys.begin(), keys.end(), is_padded))) stated.base = "decimal";
           return stated;
         }});
    add(certainty, at, std::move(found));
  }

  /// Whether the object is a table of counts.
  bool visit_table(const Json& node, const Position& at) {
    if (!is_scalar(node.first())) return false;
    bool keyed = looks_like_key(node.first_key());
    if (!keyed && at.certainty == Certainty::named_counts && node.size() < 1'000'000) {
      const std::vector<Json::Member> members = node.members();
      keyed = std::all_of(members.begin(), members.end(),
                          [](const Json::Member& m) { return is_scalar(m.value); }) &&
              std::any_of(members.begin(), members.end(), [](const Json::Member& m) {
                return consists_of(m.key.substr(0, 1), "0123456789");
              });
    }
    if (!keyed) return false;
    Certainty certainty =
        at.certainty != Certainty::none ? at.certainty : certainty_by_shape(node, wanted_.format == "ionq");
    const bool by_qubit = certainty < Certainty::shaped_so ||
                          (certainty == Certainty::shaped_so && node.first_key().size() == 1);
    if (by_qubit && names_device_data(at.label) && at.label != wanted_.table) certainty = Certainty::none;
    add(certainty, at, [node] { return stated_in(node); });
    return true;
  }

  bool visit_frame(const Json& node, const Position& at) {
    std::optional<std::string> table = is_general() ? frame_as_table(node) : std::nullopt;
    if (!table) return false;
    const auto text = std::make_shared<const Text>(
        Text{file_.name + (at.label.empty() ? "" : ": " + printable(at.label)) + " (as a table)",
             std::move(*table), file_.code});
    Findings found = find_in_table(*text, {"csv", at.asked_for ? "" : wanted_.table, wanted_.kind});
    for (Found& experiment : found.experiments) {
      experiment.format = "pandas";
      experiment.read = [text, read = std::move(experiment.read), parent = at.parent] {
        Stated stated = read();
        if (parent) read_neighbours(*parent, stated);
        return stated;
      };
    }
    Position here = at;
    here.asked_for = true;
    add(std::max(at.certainty, Certainty::named_loosely), here, std::move(found));
    return true;
  }

  bool visit_registers(const Json& node, const Position& at) {
    const std::optional<Found> registers = find_registers(node, wanted_.table);
    if (!registers) return false;
    const bool certain = is_any_of(at.name, {"measurements", "registers", "readoutdata", "registermap"}) ||
                         (at.name == "results" && at.parent && at.parent->find("status"));
    const auto read = [read = registers->read, certain, node] {
      Stated stated = read();
      read_neighbours(node, stated);
      if (!certain && stated.registers.size() > 1)
        stated.warnings.emplace_back(
            "registers_joined",
            "its lists of shots were joined as the registers of one experiment; `--table NAME` reads one "
            "alone");
      return stated;
    };
    add(certain ? Certainty::named_counts : Certainty::numbered, at, read, registers->format);
    return true;
  }

  void visit_object(const Json& node, const Position& at) {
    const bool is_series = node.first_key() == "0" && node.first().value_or(node).is_string();
    if ((is_series && visit_frame(node, at)) || visit_table(node, at)) return;
    for (const auto& [format, finder] : finders) {
      Findings found;
      if ((wanted_.format == "auto" || wanted_.format == format) && finder(node, found))
        return add(Certainty::known_format, at, std::move(found));
    }
    if (visit_frame(node, at) || visit_registers(node, at)) return;
    const std::size_t holder = ++objects_;
    const std::size_t before = candidates_.size();
    std::vector<std::string> empty;
    for (const auto& [key, value] : node.members()) {
      const std::string name = folded(key);
      if (value.is_null()) empty.emplace_back(key);
      if (is_scalar(value) || (name == "calresults" && node.find("results"))) continue;
      const bool turns = !at.unmeasured && names_the_unmeasured(key);
      std::string path = (at.path.empty() ? "" : at.path + ".") + std::string(key);
      const bool is_named = key == wanted_.table || path == wanted_.table;
      // Members of {"counts": {"run 1": {...}, ...}} are as certain as their holder.
      const Certainty inherited = at.at_top ? Certainty::none : at.certainty;
      visit(value, {node, holder, std::string(key), name, std::max(certainty_of(name), inherited), false,
                    at.unmeasured || turns, at.asked_for || is_named, turns ? std::string(key) : at.branch,
                    std::move(path)});
    }
    const std::size_t tables = candidates_.size() - before;
    if (tables > 1 && !empty.empty() && tables + empty.size() == node.size()) {
      candidates_.back().found.warnings.emplace_back(
          "null_experiments", listed(empty) + " is null, and has no number among the experiments");
    }
  }

  /// Whether the array is a table or a list of shots.
  bool visit_list(const Json& node, const Json& first, const Position& at) {
    const bool holds_shots =
        at.at_top || names_shots(at.name) || (at.label == wanted_.table && !at.label.empty());
    const Certainty certainty =
        std::max(at.certainty, holds_shots ? Certainty::named_loosely : Certainty::none);
    if (is_counted_string(first) && looks_like_key(first.items()[0].text())) {
      add(std::max(certainty, Certainty::shaped_so), at, [node] { return pairs_in(node); });
    } else if (first.is_string() &&
               (holds_shots || (first.text().size() > 1 && consists_of(first.text(), "01 ") &&
                                has_word(at.label, {"shots", "memory", "samples", "results", "data"})))) {
      add(holds_shots ? certainty : Certainty::possible, at, [node] { return shots_in(node); });
    } else if (first.is_array() && holds_shots && is_scalar(first.first()) &&
               !first.items().front().is_string()) {
      add(certainty, at, [node] { return rows_in(node); });
    } else {
      return visit_frame(node, at);
    }
    return true;
  }

  /// Whether an item without counts stands for an experiment all the same.
  static bool is_failure(const Json& item, const Json& sound) {
    if (item.is_null() || (item.size() == 0 && item.is_array() == sound.is_array() && !is_scalar(item)))
      return true;
    if (!item.is_object() || !sound.is_object()) return false;
    const std::vector<Json::Member> members = item.members();
    return std::any_of(members.begin(), members.end(), [&](const Json::Member& member) {
      return has_word(member.key, {"error", "failure", "failed", "status", "success", "exception"}) ||
             (sound.size() < 100 && sound.find(member.key));
    });
  }

  void visit_array(const Json& node, const Position& at) {
    const std::optional<Json> first = node.first();
    if (!first || visit_list(node, *first, at)) return;
    const std::vector<Json> items = node.items();
    std::vector<std::size_t> starts;
    for (const Json& item : items) {
      starts.push_back(candidates_.size());
      visit(item, at);
    }
    starts.push_back(candidates_.size());
    if (starts.front() < starts.back()) keep_places(items, starts);
  }

  /// An experiment that failed must not shift the numbers of those after it.
  void keep_places(const std::vector<Json>& items, const std::vector<std::size_t>& starts) {
    const auto from = candidates_.begin() + static_cast<std::ptrdiff_t>(starts.front());
    std::vector<Candidate> found(std::make_move_iterator(from), std::make_move_iterator(candidates_.end()));
    candidates_.erase(from, candidates_.end());
    const auto best =
        std::max_element(found.begin(), found.end(), [](const Candidate& a, const Candidate& b) {
          return std::pair(!a.unmeasured, a.certainty) < std::pair(!b.unmeasured, b.certainty);
        });
    const Candidate model{{}, best->certainty, best->label, 0, best->unmeasured, best->asked_for};
    const Json& sound =
        items[std::upper_bound(starts.begin(), starts.end(), starts.front() + (best - found.begin())) -
              starts.begin() - 1];
    for (std::size_t k = 0; k < items.size(); ++k) {
      Certainty own = Certainty::none;
      for (std::size_t at = starts[k]; at < starts[k + 1]; ++at)
        own = std::max(own, found[at - starts.front()].certainty);
      for (std::size_t at = starts[k]; at < starts[k + 1]; ++at) {
        Candidate& kept = candidates_.emplace_back(std::move(found[at - starts.front()]));
        // The items of a list may differ in layout.
        if (kept.certainty == own && own >= Certainty::numbered)
          kept.certainty = std::max(own, model.certainty);
      }
      if (starts[k] < starts[k + 1] || !is_failure(items[k], sound)) continue;
      Findings& placeholder = candidates_.emplace_back(model).found;
      const bool is_last = starts[k] == starts.back() && !(items[k].is_object() && items[k].size() == 0);
      const auto refuse = [item = items[k]]() -> Stated {
        item.fail("there are no counts in it; the experiment may have failed");
      };
      placeholder.experiments.push_back({"json", "", refuse, is_last});
    }
  }

  void visit(const Json& node, const Position& at) {
    if (node.is_object() && node.size() > 0) visit_object(node, at);
    if (node.is_array()) visit_array(node, at);
  }

  const Text& file_;
  const Wanted& wanted_;
  std::size_t objects_ = 0;
  std::vector<Candidate> candidates_;
};

/// CUDA-Q and PennyLane have bit 0 on the left, and only their way of printing gives them away.
void heed_the_printer(std::string_view text, Findings& found) {
  text = text.substr(0, 4096);
  const bool cudaq = printed_without_commas(text) && contains(text, ":");
  const bool certain =
      (cudaq && std::count(text.begin(), text.end(), ':') > 1) || contains(text, "requires_grad");
  if (!certain && !(cudaq && contains(text, "{ ")) && !contains(text, "np.str_(") &&
      !contains(text, "': array(") && !contains(text, "': tensor("))
    return;
  for (Found& experiment : found.experiments) {
    if (certain) experiment.format = cudaq ? "cudaq" : "pennylane";
    experiment.read = [read = std::move(experiment.read), certain] {
      Stated stated = read();
      if (!stated.order && certain) stated.order = BitOrder::left;
      if (!stated.order)
        stated.order_doubt = "it is printed as CUDA-Q or PennyLane print counts, with bit 0 on the left";
      return stated;
    };
  }
}

}  // namespace

Findings find_in_json(const JsonDocument& document, const Wanted& wanted) {
  Findings found = Search(document, wanted).findings();
  heed_the_printer(document.file().content, found);
  return found;
}

}  // namespace kibu::io
