#include "io/config/config_file.hpp"

#include <algorithm>
#include <filesystem>

#include <fmt/format.h>
#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/yaml.h>

#include "core/ranks/rank_work.hpp"
#include "core/text/text.hpp"
#include "io/decoding/input.hpp"
#include "kibu/error.hpp"

namespace kibu::config {
namespace {

constexpr std::size_t max_config_bytes = std::size_t{1} << 20;
constexpr std::size_t max_values = 200'000;
constexpr std::size_t max_expanded_bytes = std::size_t{16} << 20;
constexpr int max_depth = 20;

std::string normal_key(std::string_view written) {
  std::string key = lowered(trimmed(written));
  std::replace_if(
      key.begin(), key.end(), [](char c) { return c == '-' || c == ' '; }, '_');
  return key;
}

/// Tabs and no-break spaces look like blanks, and YAML's own message does not name them.
std::string odd_blank(const std::string& text, int near_line) {
  std::size_t begin = 0;
  for (int line = 0; line <= near_line + 1 && begin < text.size(); ++line) {
    const std::string_view whole = std::string_view(text).substr(begin, text.find('\n', begin) - begin);
    const std::string_view code = whole.substr(0, whole.find('#'));
    if (contains(code.substr(0, code.find_first_not_of(" \t")), "\t") && !trimmed(code).empty())
      return fmt::format("; line {} is indented with a tab, where YAML needs spaces", line + 1);
    if (starts_with(code.substr(std::min(code.find_first_not_of(" -"), code.size())), "\xC2\xA0") ||
        contains(code, ":\xC2\xA0"))
      return fmt::format("; line {} has a no-break space, where YAML needs a plain one", line + 1);
    begin += whole.size() + 1;
  }
  return "";
}

class Converter {
 public:
  Converter(std::string name, std::string folder, bool has_lines)
      : name_(std::move(name)), folder_(std::move(folder)), has_lines_(has_lines) {}

  Node parse(const std::string& text) {
    try {
      const YAML::Node document = YAML::Load(text);
      return convert(document, document.Mark(), 0);
    } catch (const YAML::DeepRecursion& error) {
      throw InputError("bad_config", place_of(error.mark) + too_deep());
    } catch (const YAML::Exception& error) {
      throw InputError("bad_config", place_of(error.mark) + ": it is not valid YAML: " +
                                         printable(error.msg) + odd_blank(text, error.mark.line));
    }
  }

 private:
  static std::string too_deep() {
    return fmt::format(": nested more deeply than the limit of {} levels", max_depth);
  }
  std::string place_of(const YAML::Mark& mark) const {
    return has_lines_ && mark.line >= 0 ? fmt::format("{}: line {}", name_, mark.line + 1) : name_;
  }

  Node convert(const YAML::Node& yaml, const YAML::Mark& mark, int depth) {
    Node node{Node::Kind::nothing, "",     yaml.IsScalar() ? std::string(trimmed(yaml.Scalar())) : "", {},
              place_of(mark),      folder_};
    node.line = has_lines_ ? mark.line + 1 : 0;
    if (depth > max_depth) throw InputError("bad_config", node.place + too_deep());
    bytes_ += node.scalar.size();
    if (++values_ > max_values || bytes_ > max_expanded_bytes) {
      node.fail(fmt::format(
          "with its aliases expanded, the config is beyond the limit of {} values or 16 MiB", max_values));
    }
    if (yaml.IsScalar()) node.kind = Node::Kind::scalar;
    if (yaml.IsSequence() || yaml.IsMap()) node.kind = yaml.IsMap() ? Node::Kind::map : Node::Kind::list;
    for (const auto& entry : yaml) {
      if (yaml.IsSequence()) {
        node.children.push_back(convert(entry, entry.Mark(), depth + 1));
        continue;
      }
      Node child = convert(entry.second, entry.first.Mark(), depth + 1);
      if (!entry.first.IsScalar() || entry.first.Scalar().size() > 200)
        child.fail("a key must be a plain name");
      child.key = normal_key(entry.first.Scalar());
      if (node.children.size() >= 1000) child.fail("a section has more keys than the limit of 1000");
      if (node.find(child.key) != nullptr) child.fail(in_quotes(child.key) + " is given twice; keep one");
      node.children.push_back(std::move(child));
    }
    return node;
  }

  std::string name_;
  std::string folder_;
  bool has_lines_;
  std::size_t values_ = 0;
  std::size_t bytes_ = 0;
};

void emit(const Node& node, YAML::Emitter& out) {
  if (node.kind == Node::Kind::nothing) out << YAML::Null;
  if (node.kind == Node::Kind::scalar) out << node.scalar;
  if (node.kind != Node::Kind::list && node.kind != Node::Kind::map) return;
  const bool is_map = node.kind == Node::Kind::map;
  const bool flat = std::all_of(node.children.begin(), node.children.end(),
                                [](const Node& child) { return child.children.empty(); });
  if (flat && !is_map) out << YAML::Flow;
  out << (is_map ? YAML::BeginMap : YAML::BeginSeq);
  for (const Node& child : node.children) {
    if (is_map) out << YAML::Key << child.key << YAML::Value;
    emit(child, out);
  }
  out << (is_map ? YAML::EndMap : YAML::EndSeq);
}

void erase_key(Node& section, const std::string& key) {
  std::vector<Node>& children = section.children;
  children.erase(
      std::remove_if(children.begin(), children.end(), [&](const Node& child) { return child.key == key; }),
      children.end());
}

}  // namespace

const Node* Node::find(const std::string& name) const {
  const auto found =
      std::find_if(children.begin(), children.end(), [&](const Node& child) { return child.key == name; });
  return found == children.end() ? nullptr : &*found;
}

void Node::fail(const std::string& message) const { throw InputError("bad_config", place + ": " + message); }

Node load_config(const Source& source) {
  io::Text text = io::load_text(source);
  if (text.content.size() > max_config_bytes)
    text.fail("", "it is larger than the limit of 1 MiB for a config");
  if (!contains(text.content, "\n")) std::replace(text.content.begin(), text.content.end(), '\r', '\n');
  Node root = Converter(text.name, std::filesystem::path(source.name).parent_path().string(), true)
                  .parse(text.content);
  const std::string blank = odd_blank(text.content, static_cast<int>(max_config_bytes));
  if (root.kind != Node::Kind::map)
    text.fail("", "expected keys and values, such as \"counts: ghz.counts.json\"" + blank);
  // Indented with no-break spaces, a section's keys parse, but as keys of the top.
  const auto is_empty = [](const Node& child) { return child.kind == Node::Kind::nothing; };
  if (contains(blank, "no-break") &&
      std::any_of(root.children.begin(), root.children.end(),
                  [&](const Node& child) { return is_empty(child) && child.key != "solver"; }))
    text.fail("", "a section is empty" + blank);
  root.place = text.name;
  return root;
}

void override_key(Node& root, const std::string& assignment) {
  const std::size_t equals = assignment.find('=');
  const std::vector<std::string> path = split(assignment.substr(0, equals), ".");
  if (equals == std::string::npos || path.empty() || path.size() > max_depth) {
    throw InputError("bad_config",
                     "`--set` takes key=value, such as solver.tolerance=1e-6, not " + in_quotes(assignment));
  }
  const std::string place = "`--set " + printable(assignment.substr(0, equals)) + '`';
  Node value = Converter(place, "", false).parse(assignment.substr(equals + 1));
  value.key = normal_key(path.back());
  // The solver's keys may stand in its section or at the top, and the new value replaces either.
  if (path.size() == 2 && normal_key(path.front()) == "solver") erase_key(root, value.key);
  for (Node& section : root.children) {
    if (path.size() == 1 && section.key == "solver") erase_key(section, value.key);
  }
  Node* section = &root;
  for (std::size_t k = 0; k + 1 < path.size(); ++k) {
    const std::string key = normal_key(path[k]);
    if (section->find(key) == nullptr) section->children.push_back({Node::Kind::map, key, "", {}, place, ""});
    section = &section->children[section->find(key) - section->children.data()];
    if (section->kind != Node::Kind::map) value.fail(in_quotes(key) + " is not a section");
  }
  erase_key(*section, value.key);
  section->children.push_back(std::move(value));
}

std::string to_yaml(const Node& root) {
  YAML::Emitter out;
  emit(root, out);
  return std::string(out.c_str()) + '\n';
}

Source fetch(const Communicator& ranks, const std::string& path) {
  if (ranks.size() == 1) return path;
  std::string bytes;
  on_first_rank(ranks, [&] { bytes = io::read_source(path); });
  ranks.broadcast(bytes, 0);
  return {path == "-" ? "standard input" : path, std::move(bytes)};
}

}  // namespace kibu::config
