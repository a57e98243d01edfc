// Finds counts anywhere in a JSON document. Of all that could be counts, only the most certain kind is taken.

#include <algorithm>
#include <array>
#include <map>

#include "io/counts/experiment.hpp"
#include "model/text.hpp"

namespace kibu::io {
namespace {

enum class Certainty { none, shaped_so, named_loosely, named_counts, known_format };

using Finder = bool (*)(const Json&, const Text&, std::vector<Found>&);
constexpr std::array<std::pair<std::string_view, Finder>, 5> finders{{{"sampler", find_sampler_result},
                                                                      {"qiskit", find_qiskit_result},
                                                                      {"cirq", find_cirq_result},
                                                                      {"braket", find_braket_result},
                                                                      {"pytket", find_pytket_result}}};

bool is_any_of(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

Certainty certainty_of(const std::string& name) {
  if (is_any_of(name, {"counts", "rawcounts"})) return Certainty::named_counts;
  for (const char* part : {"count", "histogram", "probabilit", "quasidist", "distribution"}) {
    if (contains(name, part)) return Certainty::named_loosely;
  }
  return Certainty::none;
}

bool is_scalar(const std::optional<Json>& node) { return node && !node->is_object() && !node->is_array(); }

std::optional<Json> find_any(const Json& object, std::initializer_list<const char*> keys) {
  for (const char* key : keys) {
    if (const std::optional<Json> found = object.find(key)) return found;
  }
  return std::nullopt;
}

/// Takes the width, shots, mapping and bit order from the fields beside the counts.
void read_neighbours(const Json& parent, Stated& stated) {
  const auto width = find_any(parent, {"num_bits", "memory_slots", "num_clbits", "width"});
  if (width && width->is_number()) stated.width = width->index();
  if (const auto shots = parent.find("shots"); shots && shots->is_number() && shots->number() > 0)
    stated.shots = shots->number();
  if (const auto order = parent.find("bit_order")) {
    const std::string side = folded(order->text());
    if (side != "left" && side != "right")
      order->fail(R"(expected "right" or "left", found )" + order->describe());
    stated.fix_order(side == "left" ? BitOrder::left : BitOrder::right);
  }
  const auto qubits = find_any(parent, {"physical_qubits", "qubits"});
  if (qubits && qubits->is_array() && qubits->size() > 0 && qubits->items().front().is_number())
    stated.qubits = qubits->indices();
}

/// [["01", 7], ...] or [{"bitstring": "01", "count": 7}, ...]; nothing for an item of another shape.
std::optional<std::pair<Json, Json>> entry_of(const Json& item) {
  if (item.is_array()) {
    const std::vector<Json> pair = item.size() == 2 ? item.items() : std::vector<Json>{};
    return !pair.empty() && pair[0].is_string() && pair[1].is_number()
               ? std::optional(std::pair(pair[0], pair[1]))
               : std::nullopt;
  }
  const auto key = item.size() <= 8 ? find_any(item, {"bitstring", "state", "outcome"}) : std::nullopt;
  const auto value = key ? find_any(item, {"count", "counts", "probability"}) : std::nullopt;
  return key && key->is_string() && value && is_scalar(value) ? std::optional(std::pair(*key, *value))
                                                              : std::nullopt;
}

Stated entries_in(const Json& list) {
  Stated stated;
  for (const Json& item : list.items()) {
    const auto entry = entry_of(item);
    if (!entry) item.fail("expected a bit string and its count, found " + item.describe());
    stated.written.keys.push_back(entry->first.text());
    stated.values.push_back(entry->second.number());
  }
  stated.written.place = [list](std::size_t k) { return list.items()[k].place(); };
  return stated;
}

class Search {
 public:
  Search(const JsonDocument& document, std::string format)
      : file_(document.file()), format_(std::move(format)) {
    visit(document.root(), {std::nullopt, "", "", Certainty::named_counts, true});
  }

  std::vector<Found> best() {
    return found_.empty() ? std::vector<Found>{} : std::move(found_.rbegin()->second);
  }

 private:
  struct Position {
    /// The object that holds the node, if it is one's member.
    std::optional<Json> parent;
    std::string label;
    /// The folded name of the nearest member around the node.
    std::string name;
    Certainty certainty;
    bool at_top;
  };

  void add(Certainty certainty, const Position& at, const std::function<Stated()>& read) {
    if (certainty == Certainty::none || !is_any_of(format_, {"auto", "json", "ionq"})) return;
    const bool ionq = format_ == "ionq" || (at.name == "histogram" && at.parent && at.parent->size() == 1);
    const std::optional<Json> name = at.parent ? at.parent->find("name") : std::nullopt;
    const bool plain_label =
        certainty_of(folded(at.label)) == Certainty::named_counts || folded(at.label) == "probabilities";
    found_[certainty].push_back(
        {"json", name && name->is_string() ? std::string(name->text()) : (plain_label ? "" : at.label),
         [read, ionq, forced = format_ == "ionq", parent = at.parent] {
           Stated stated = read();
           if (parent) read_neighbours(*parent, stated);
           const auto is_padded = [](std::string_view key) { return key.size() > 1 && key[0] == '0'; };
           const auto& keys = stated.written.keys;
           if (forced || (ionq && std::none_of(keys.begin(), keys.end(), is_padded))) stated.base = "decimal";
           return stated;
         }});
  }

  /// Whether the object is a table of counts. One that only has the shape must be binary throughout.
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
    Certainty certainty = at.certainty;
    if (certainty == Certainty::none) {
      const std::vector<Json::Member> members = node.members();
      const auto fits = [&](const Json::Member& m) {
        return starts_with(m.key, "0x") ||
               (consists_of(m.key, "01 ") && m.key.size() == members.front().key.size());
      };
      if (std::all_of(members.begin(), members.end(), fits)) certainty = Certainty::shaped_so;
    }
    add(certainty, at, [node] { return stated_in(node); });
    return true;
  }

  void visit_object(const Json& node, const Position& at) {
    if (visit_table(node, at)) return;
    for (const auto& [format, finder] : finders) {
      std::vector<Found> recognised;
      if ((format_ != "auto" && format_ != format) || !finder(node, file_, recognised)) continue;
      std::vector<Found>& known = found_[Certainty::known_format];
      known.insert(known.end(), recognised.begin(), recognised.end());
      return;
    }
    for (const auto& [key, value] : node.members()) {
      if (!value.is_object() && !value.is_array()) continue;
      const std::string name = folded(key);
      if (name == "calresults" && node.find("results")) continue;
      // Members of {"counts": {"run 1": {...}, ...}} are as certain as their holder.
      const Certainty inherited = at.at_top ? Certainty::none : at.certainty;
      visit(value, {node, std::string(key), name, std::max(certainty_of(name), inherited), false});
    }
  }

  void visit_array(const Json& node, const Position& at) {
    const std::optional<Json> first = node.first();
    if (!first) return;
    const bool holds_shots =
        at.at_top || is_any_of(at.name, {"shots", "memory", "samples", "measurements", "bitstrings"});
    const Certainty certainty =
        std::max(at.certainty, holds_shots ? Certainty::named_loosely : Certainty::none);
    if (const auto entry = entry_of(*first); entry && looks_like_key(entry->first.text())) {
      return add(std::max(certainty, Certainty::shaped_so), at, [node] { return entries_in(node); });
    }
    if (first->is_string() && holds_shots) return add(certainty, at, [node] { return shots_in(node); });
    if (first->is_array() && holds_shots && is_scalar(first->first()) &&
        !first->items().front().is_string()) {
      return add(certainty, at, [node, &file = file_] { return rows_in(node, file); });
    }
    for (const Json& item : node.items()) {
      // An empty experiment must not shift the numbers of those after it.
      if (item.is_object() && item.size() == 0) add(at.certainty, at, [item] { return stated_in(item); });
      visit(item, at);
    }
  }

  void visit(const Json& node, const Position& at) {
    if (node.is_object()) visit_object(node, at);
    if (node.is_array()) visit_array(node, at);
  }

  const Text& file_;
  std::string format_;
  std::map<Certainty, std::vector<Found>> found_;
};

}  // namespace

std::vector<Found> find_in_json(const JsonDocument& document, const std::string& format) {
  return Search(document, format).best();
}

}  // namespace kibu::io
