#pragma once

#include <string>
#include <vector>

#include "kibu/io.hpp"

namespace kibu::config {

/// A YAML value with its aliases expanded. Keys are in lower case, with underscores for hyphens.
struct Node {
  enum class Kind { nothing, scalar, list, map };

  Kind kind = Kind::nothing;
  /// Its key, if it is a member of a map.
  std::string key;
  std::string scalar;
  std::vector<Node> children;
  /// For messages, such as "run.yaml: line 3".
  std::string place;
  /// What paths in it are relative to.
  std::string folder;
  /// From 1, or 0 if no file has it.
  int line = 0;

  const Node* find(const std::string& name) const;
  [[noreturn]] void fail(const std::string& message) const;
};

Node load_config(const Source& source);

/// Applies `a.b=value` from the command line. The value is YAML.
void override_key(Node& root, const std::string& assignment);

/// The config as YAML again.
std::string to_yaml(const Node& root);

/// Rank 0 reads the file and sends it to the others.
Source fetch(const Communicator& ranks, const std::string& path);

}  // namespace kibu::config
