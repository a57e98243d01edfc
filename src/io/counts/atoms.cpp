// Neutral atoms. Each site is imaged before and after the run, and an atom that has gone was in the Rydberg
// state, which is 1. Site k is bit k.

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

struct Images {
  /// A 1 for each atom that was seen. A shot that failed has none.
  BitStrings before;
  BitStrings after;
  /// A 1 for each site that was meant to have one; empty where the file does not say.
  std::vector<int> filling = {};
};

/// A site that shows an atom in fewer of the shots than this share of the best site's is vacant, and was
/// misread.
constexpr double least_loading = 0.1;

std::vector<int> apparent_filling(const BitStrings& before, Stated& stated) {
  std::vector<double> atoms(before.width());
  for (std::size_t shot = 0; shot < before.size(); ++shot) {
    for (int site = 0; site < before.width(); ++site) atoms[site] += before.bit(shot, site) ? 1 : 0;
  }
  const double least = least_loading * *std::max_element(atoms.begin(), atoms.end());
  std::vector<int> filling;
  std::vector<int> empty;
  for (int site = 0; site < before.width(); ++site) {
    filling.push_back(atoms[site] >= least ? 1 : 0);
    if (filling.back() == 0) empty.push_back(site);
  }
  if (!empty.empty())
    stated.warnings
        .emplace_back("empty_sites",
                      fmt::format("site {} was hardly ever loaded, so it is taken to be empty on purpose",
                                  as_ranges(empty)))
        .on_bits(empty);
  return filling;
}

Stated stated_by(const Images& images, const Text& file) {
  const int width = images.before.width();
  if (images.after.width() != width || images.after.size() != images.before.size() ||
      (!images.filling.empty() && static_cast<int>(images.filling.size()) != width))
    file.fail("", "its images before and after the run, and its filling, must have the same sites and shots");
  if (images.before.empty() || width == 0) file.fail("", "there are no shots in it");
  Stated stated;
  stated.fix_order(BitOrder::left);
  const std::vector<int> filling =
      images.filling.empty() ? apparent_filling(images.before, stated) : images.filling;
  stated.strings = stated.misloaded = BitStrings(width, images.before.size());
  for (std::size_t shot = 0; shot < images.before.size(); ++shot) {
    for (int site = 0; site < width; ++site) {
      const bool is_loaded = images.before.bit(shot, site);
      if (is_loaded != (filling[site] != 0)) stated.misloaded.flip(shot, site);
      if (is_loaded && !images.after.bit(shot, site)) stated.strings.flip(shot, site);
    }
  }
  if (std::count(filling.begin(), filling.end(), 0) == 0) return stated;
  for (int site = 0; site < width; ++site) stated.qubits.push_back(filling[site] != 0 ? site : no_qubit);
  stated.qubits_from = "its filling";
  return stated;
}

/// Each shot holds its two images, itself or under "shotResult".
Images images_in(const Json& shots) {
  std::vector<Json> before;
  std::vector<Json> after;
  for (const Json& shot : shots.items()) {
    const Json own = shot.find("shotResult").value_or(shot);
    const std::optional<Json> status = shot.find("shotMetadata").value_or(shot).find("shotStatus");
    const std::optional<Json> first = own.find("preSequence");
    const std::optional<Json> second = own.find("postSequence");
    if (!first || !second || (status && !is_any_of(folded(status->text()), {"success", "completed"})))
      continue;
    before.push_back(*first);
    after.push_back(*second);
  }
  if (before.empty()) shots.fail("none of its shots succeeded");
  Images images{rows_in(before).strings, rows_in(after).strings};
  for (std::size_t failed = before.size(); failed < shots.size(); ++failed) {
    images.before.append_zeros();
    images.after.append_zeros();
  }
  return images;
}

std::vector<int> filling_along(const Json& node, Words path) {
  const std::optional<Json> filling = node.along(path);
  return filling ? filling->indices() : std::vector<int>{};
}

/// Bloqade may run copies of the atoms side by side. Each copy of each shot becomes a shot.
Images pooled(const Images& images, const Json& mapping) {
  std::map<std::vector<int>, std::map<int, int>> clusters;
  for (const Json& entry : mapping.items()) {
    const int site = entry.at("global_location_index").index();
    if (site >= images.before.width()) entry.fail("its site is beyond those of the shots");
    std::vector<int> cluster;
    for (const Json& index : entry.at("cluster_index").items())
      cluster.push_back(static_cast<int>(std::clamp(index.number(), -1e9, 1e9)));
    clusters[cluster][entry.at("cluster_location_index").index()] = site;
  }
  Images all;
  for (const auto& [cluster, places] : clusters) {
    std::vector<int> sites;
    for (const auto& [place, site] : places) sites.push_back(site);
    if (all.before.empty()) {
      all.before = all.after = BitStrings(static_cast<int>(sites.size()));
      for (std::size_t k = 0;
           k < sites.size() && static_cast<int>(images.filling.size()) == images.before.width(); ++k)
        all.filling.push_back(images.filling[sites[k]]);
    }
    if (static_cast<int>(sites.size()) != all.before.width() || images.after.width() != images.before.width())
      mapping.fail("its copies of the atoms differ in size");
    all.before.append(cut_to(images.before, sites));
    all.after.append(cut_to(images.after, sites));
  }
  return all;
}

Stated read_bloqade_task(const Json& task) {
  const std::optional<Json> shots = task.along({"task_result_ir", "shot_outputs"});
  if (!shots || shots->size() == 0)
    task.fail("this task has no shots; it may have failed, or not have been fetched");
  Images images = images_in(*shots);
  images.filling = filling_along(task, {"task_ir", "lattice", "filling"});
  const std::optional<Json> mapping = task.along({"parallel_decoder", "mapping"});
  return stated_by(mapping && mapping->size() > 0 ? pooled(images, *mapping) : images, task.file());
}

/// Bloqade wraps each object in one that names its class.
std::optional<Json> bloqade_object(const Json& node) {
  return node.is_object() && node.size() == 1 && starts_with(node.first_key(), "bloqade.") ? node.first()
                                                                                           : std::nullopt;
}

std::string parameters_of(const Json& task) {
  std::vector<std::string> parts;
  for (const auto& [name, value] : task.members_along({"metadata"}))
    parts.push_back(
        fmt::format("{}={}", name, value.is_string() ? std::string(value.text()) : value.describe()));
  return joined(parts, ", ");
}

/// Atoms that are named as q2 and q0 are those qubits.
void take_atom_order(const Json& atoms, Stated& stated) {
  for (const Json& atom : atoms.items()) {
    const std::optional<Label> label =
        label_in(atom.is_string() ? std::string(atom.text()) : atom.describe());
    if (!label || !label->names_a_qubit() || label->numbers.front() < 0 ||
        std::count(stated.qubits.begin(), stated.qubits.end(), label->numbers.front()) > 0)
      return stated.qubits.clear();
    stated.qubits.push_back(label->numbers.front());
  }
  stated.qubits_from = "atom_order";
}

}  // namespace

bool find_analog_result(const Json& node, Findings& found) {
  const std::optional<Json> shots = node.find_any({"measurements", "shot_outputs"});
  const std::optional<Json> first = shots && shots->is_array() ? shots->first() : std::nullopt;
  if (!first || !(first->find("shotMetadata") || first->find("preSequence"))) return false;
  found.add("analog", [node, all = *shots] {
    Images images = images_in(all);
    images.filling =
        filling_along(node, {"additionalMetadata", "action", "setup", "ahs_register", "filling"});
    return stated_by(images, node.file());
  });
  return true;
}

bool find_bloqade_batch(const Json& node, Findings& found) {
  const std::optional<Json> batch = bloqade_object(node);
  if (!batch) return false;
  const auto add = [&](const Json& task) {
    found.add(
        "bloqade", [task] { return read_bloqade_task(task); }, parameters_of(task));
  };
  if (batch->find("task_result_ir")) add(*batch);
  for (const Json& numbered : batch->items_along({"tasks"})) {
    if (!numbered.is_array() || numbered.size() != 2) numbered.fail("expected a task and its number");
    add(bloqade_object(numbered.items()[1]).value_or(numbered));
  }
  return !found.experiments.empty();
}

bool find_pulser_result(const Json& node, Findings& found) {
  const std::optional<Json> atoms = node.find("atom_order");
  if (!atoms || !node.find("tagmap") || !node.find("results")) return false;
  for (const auto& [tag, id] : node.at("tagmap").members()) {
    if (!starts_with(tag, "bitstrings")) {
      found.left_out.emplace_back(tag);
      continue;
    }
    const std::vector<Json> tables = node.at("results").at(id.text()).items();
    const std::vector<Json> times = node.items_along({"times", id.text()});
    for (std::size_t k = 0; k < tables.size(); ++k) {
      const auto read = [table = tables[k], order = *atoms] {
        Stated stated = stated_in(table);
        stated.fix_order(BitOrder::left);
        take_atom_order(order, stated);
        return stated;
      };
      const bool is_timed = tables.size() > 1 && k < times.size();
      found.add("pulser", read, is_timed ? fmt::format("{} at {}", tag, times[k].number()) : "");
    }
  }
  if (found.experiments.empty())
    node.fail("these results of Pulser's have no bit strings; add the observable BitStrings");
  return true;
}

std::optional<Findings> find_in_atom_arrays(const std::vector<NamedArray>& arrays, const Text& file,
                                            const Wanted& wanted) {
  const auto has_numbers = [](const NamedArray* named, std::size_t rank) {
    return named != nullptr && named->array.rank() == rank && !named->array.holds_text();
  };
  std::vector<int> filling;
  if (const NamedArray* sites = array_named(arrays, "filling"); has_numbers(sites, 1)) {
    for (const double site : sites->array.numbers()) filling.push_back(site != 0 ? 1 : 0);
  }
  Findings found;
  std::vector<std::string> used{"filling"};
  for (const NamedArray& before : arrays) {
    const std::string& name = before.name;
    if (name != "pre" && !starts_with(name, "pre_")) continue;
    const NamedArray* after = array_named(arrays, "post" + name.substr(3));
    if (!has_numbers(&before, 2) || !has_numbers(after, 2)) continue;
    if (!wanted.table.empty() && wanted.table != name && wanted.table != after->name) continue;
    used.insert(used.end(), {name, after->name});
    const auto read = [first = before.array, second = after->array, filling, &file] {
      return stated_by({packed_rows(first, file), packed_rows(second, file), filling}, file);
    };
    found.add("analog", read, name == "pre" ? "" : name.substr(4));
  }
  if (found.experiments.empty() || wanted.kind == Wanted::ideal) return std::nullopt;
  for (const NamedArray& each : arrays) {
    if (wanted.table.empty() && std::count(used.begin(), used.end(), each.name) == 0)
      found.left_out.push_back(each.name);
  }
  return found;
}

}  // namespace kibu::io
