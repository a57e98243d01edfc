#include "io/config/settings.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <filesystem>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "kibu/error.hpp"

namespace kibu::config {
namespace {

constexpr std::size_t max_listed = 100'000;

std::string scalar_of(const Node& node, const std::string& key) {
  if (node.kind != Node::Kind::scalar) node.fail(key + ": expected a single value");
  return node.scalar;
}

std::string with_commas(const Node& node, const std::string& key) {
  if (node.kind != Node::Kind::list) return scalar_of(node, key);
  std::vector<std::string> items;
  for (const Node& item : node.children) items.push_back(scalar_of(item, key));
  return joined(items, ",");
}

std::vector<std::string> values_of(const Node& node, const Spec& spec) {
  const bool is_list = node.kind == Node::Kind::list;
  const bool nested = is_list && node.children.front().kind == Node::Kind::list;
  if (spec.kind == Spec::list || (spec.kind == Spec::lists && !nested)) return {with_commas(node, spec.key)};
  if (spec.kind == Spec::flag || spec.kind == Spec::value || !is_list) return {scalar_of(node, spec.key)};
  std::vector<std::string> values;
  for (const Node& item : node.children)
    values.push_back(spec.kind == Spec::lists ? with_commas(item, spec.key) : scalar_of(item, spec.key));
  return values;
}

}  // namespace

Specs operator+(Specs first, const Specs& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

const Spec& Settings::spec_of(const std::string& key, const std::string& place,
                              std::vector<std::string> other_keys) const {
  for (const Spec& spec : specs_) {
    if (spec.key == key) return spec;
  }
  for (const Spec& spec : specs_) other_keys.push_back(spec.key);
  throw InputError("bad_option", place + "unknown key " + in_quotes(key) + suggest(key, other_keys));
}

void Settings::set(const std::string& key, std::vector<std::string> values) {
  const Spec& spec = spec_of(key, "");
  if (spec.kind == Spec::list) values = {joined(values, ",")};
  entries_[key] = {std::move(values), has_keywords_ ? key : '`' + spec.flag_name() + '`', "", std::nullopt};
  if (entries_[key].values.size() != 1 && (spec.kind == Spec::flag || spec.kind == Spec::value))
    fail(key, "expected a single value");
}

void Settings::set_content(const std::string& key, Source content) {
  set(key, {content.name});
  entries_[key].content = std::move(content);
}

void Settings::read(const Node& section, const std::vector<std::string>& handled) {
  if (section.kind == Node::Kind::nothing) return;
  if (section.kind != Node::Kind::map)
    section.fail((section.key.empty() ? "" : section.key + ": ") + "expected keys and values");
  if (config_name_.empty()) config_name_ = section.place;
  const bool has_solver =
      std::any_of(specs_.begin(), specs_.end(), [](const Spec& spec) { return spec.key == "tolerance"; });
  std::vector<std::string> other_keys = handled;
  if (has_solver && section.key != "solver") other_keys.emplace_back("solver");
  for (const Node& node : section.children) {
    if (std::find(handled.begin(), handled.end(), node.key) != handled.end()) continue;
    if (has_solver && node.key == "solver") {
      for (const Node& inner : node.children) {
        if (section.find(inner.key) != nullptr)
          inner.fail(in_quotes(inner.key) + " is also given outside solver; keep one");
      }
      read(node);
      continue;
    }
    const Spec& spec = spec_of(node.key, node.place + ": ", other_keys);
    if (node.kind == Node::Kind::nothing || (node.kind == Node::Kind::list && node.children.empty())) {
      entries_.erase(node.key);
    } else {
      entries_[node.key] = {values_of(node, spec), node.place + ": " + node.key, node.folder, std::nullopt,
                            node.line};
    }
  }
}

const std::vector<std::string>& Settings::values(const std::string& key) const {
  static const std::vector<std::string> none;
  return has(key) ? entries_.at(key).values : none;
}

std::string Settings::text(const std::string& key, const std::string& otherwise) const {
  return values(key).empty() ? otherwise : values(key).front();
}

bool Settings::flag(const std::string& key) const {
  return choice(key, {"false", "true", "no", "yes", "off", "on", "0", "1"}) % 2 == 1;
}

double Settings::number(const std::string& key, double otherwise, double low, double high) const {
  if (!has(key)) return otherwise;
  const std::string written = text(key);
  const std::optional<double> value = parse_number(written);
  const bool grouped = written.size() > 4 && written[written.size() - 4] == ',' && written[0] != '0';
  if (grouped)
    fail(key,
         in_quotes(written) + " may have a thousands mark or a decimal comma; write it without the comma");
  const ValueRange range{low, high};
  if (!value || !range.holds(*value)) fail(key, range.refusal(false, in_quotes(written)));
  return *value;
}

int Settings::integer(const std::string& key, int otherwise, int low, double high) const {
  if (!has(key)) return otherwise;
  const std::string written = joined(split(text(key), "_"), "");
  const bool grouped =
      written.size() > 4 && consists_of(written, "0123456789.") && written[written.size() - 4] == '.';
  const std::optional<int> value = grouped ? std::nullopt : parse_index(written);
  const ValueRange range{static_cast<double>(low), high};
  if (!value || !range.holds(*value)) fail(key, range.refusal(true, in_quotes(text(key))));
  return *value;
}

std::uint64_t Settings::seed(const std::string& key, std::uint64_t otherwise) const {
  const std::string written = text(key, std::to_string(otherwise));
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(written.data(), written.data() + written.size(), value);
  if (error != std::errc() || end != written.data() + written.size())
    fail(key, "expected a whole number from 0 to 2^64 - 1, found " + in_quotes(written));
  return value;
}

double Settings::bytes(const std::string& key) const {
  const std::string written = lowered(text(key, "0"));
  const std::size_t unit_at = std::min(written.find_first_of("bkmgt"), written.size());
  const std::string unit = written.substr(unit_at);
  const std::optional<double> amount = parse_number(written.substr(0, unit_at));
  const std::size_t power = unit.empty() ? 0 : std::string_view("bkmgt").find(unit[0]);
  const std::string rest = unit.empty() ? "" : unit.substr(1);
  if (!amount || !(*amount >= 0 && *amount < 1e18) || (!rest.empty() && rest != "b" && rest != "ib")) {
    fail(key, "expected a size such as 512MiB or 4GB, found " + in_quotes(text(key)));
  }
  return *amount * std::pow(rest == "b" ? 1000.0 : 1024.0, static_cast<double>(power));
}

std::size_t Settings::choice(const std::string& key, const std::vector<std::string>& names) const {
  if (!has(key)) return 0;
  const auto found = std::find(names.begin(), names.end(), lowered(trimmed(text(key))));
  if (found == names.end())
    fail(key, fmt::format("{} is not one of {}", in_quotes(text(key)), joined(names, ", ")));
  return found - names.begin();
}

std::vector<std::vector<int>> Settings::index_lists(const std::string& key) const {
  std::vector<std::vector<int>> lists;
  for (const std::string& value : values(key)) {
    for (const std::string& group : split(value, ";")) {
      std::vector<int>& list = lists.emplace_back();
      for (const std::string& item : split(group, ", []()")) {
        if (item == "-" && key == "qubits") {
          list.push_back(no_qubit);
          continue;
        }
        const std::size_t dash = item.find('-', 1);
        const std::optional<int> first = parse_index(item.substr(0, dash));
        const std::optional<int> last =
            dash == std::string::npos ? first : parse_index(item.substr(dash + 1));
        if (!first || !last || *last < *first || list.size() + (*last - *first) > max_listed) {
          fail(key, "expected whole numbers from 0 up, such as 0,3,5-8, found " + in_quotes(item));
        }
        for (long long index = *first; index <= *last; ++index) list.push_back(static_cast<int>(index));
      }
      if (list.empty()) fail(key, "the list is empty");
    }
  }
  if (has(key) && lists.empty()) fail(key, "the list is empty");
  return lists;
}

std::vector<int> Settings::indices(const std::string& key) const {
  std::vector<int> all;
  for (const std::vector<int>& list : index_lists(key)) all.insert(all.end(), list.begin(), list.end());
  return all;
}

std::string Settings::resolve(const std::string& key, const std::string& path) const {
  if (path.empty()) fail(key, "the file name is empty");
  return path == "-" ? path : (std::filesystem::path(entries_.at(key).folder) / path).string();
}

std::optional<Source> Settings::content(const std::string& key) const {
  return has(key) ? entries_.at(key).content : std::nullopt;
}

void Settings::require(const std::string& key) const {
  if (has(key)) return;
  throw InputError("bad_option", config_name_.empty()
                                     ? '`' + flag_of(key) + "` is needed"
                                     : config_name_ + ": the key " + in_quotes(key) + " is needed");
}

void Settings::fail(const std::string& key, const std::string& message) const {
  Diagnostic cause("bad_option", (has(key) ? entries_.at(key).place : key) + ": " + message);
  if (has(key) && entries_.at(key).line > 0) cause.with("line", entries_.at(key).line);
  throw InputError(cause);
}

std::string Settings::fingerprint() const {
  std::string all;
  for (const auto& [key, entry] : entries_) all += key + '=' + joined(entry.values, "\n") + '\n';
  return all;
}

}  // namespace kibu::config
